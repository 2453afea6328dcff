"""The clone that is deployed, and the SAM CLI that deploys it."""

import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from bellpull.errors import BellpullError

_INSTALLED_FROM = Path(__file__).resolve().parents[3]
_INSTALL_SAM = (
    "https://docs.aws.amazon.com/serverless-application-model/latest/developerguide/install-sam-cli.html"
)


@dataclass(frozen=True)
class SamProject:
    folder: Path
    program: str

    def saved_options(self) -> dict[str, Any]:
        """Return the deployment options in samconfig.toml.

        A guided deployment saves its stack, region and profile there.
        """
        file = self.folder / "samconfig.toml"
        try:
            saved = tomllib.loads(file.read_text(encoding="utf-8")).get("default", {})
        except (OSError, ValueError) as error:
            raise BellpullError(
                f"{file} cannot be read: {error}. Mend it, or restore it with git."
            ) from error
        shared, own = (saved.get(command, {}).get("parameters", {}) for command in ("global", "deploy"))
        return dict(shared | own)

    def parameters(self, assignments: Sequence[str]) -> dict[str, str]:
        """Parse `Name=value` arguments, and check them against the template.

        SAM passes over a name that the template lacks, and finds a bad value only after the build.
        """
        text = (self.folder / "template.yaml").read_text(encoding="utf-8")
        known = yaml.load(text, yaml.BaseLoader)["Parameters"]  # noqa: S506 - It builds only strings.
        given: dict[str, str] = {}
        for assignment in assignments:
            name, equals, value = assignment.partition("=")
            if not equals:
                raise BellpullError(f"Write {assignment} as Name=value, such as EnableSlack=true.")
            if name not in known:
                raise BellpullError(f"There is no parameter {name}. Choose from {', '.join(known)}.")
            if given.setdefault(name, value) != value:
                raise BellpullError(f"{name} is given twice, with different values.")
            if rule := _broken_rule(known[name], value):
                raise BellpullError(f"{name} cannot be {value!r}: it {rule}.")
        return given

    def run(self, *arguments: str, to_stderr: bool) -> None:
        output = sys.__stderr__ if to_stderr else None
        done = subprocess.run([self.program, *arguments], cwd=self.folder, stdout=output, check=False)
        if done.returncode:
            raise BellpullError(f"SAM could not {arguments[0]} the stack. Its own message is above.")


def _broken_rule(parameter: dict[str, Any], value: str) -> str | None:
    if value not in parameter.get("AllowedValues", [value]):
        return f"must be {' or '.join(parameter['AllowedValues'])}"
    if parameter["Type"] == "Number" and not (value.isdecimal() and int(value) >= int(parameter["MinValue"])):
        return f"must be a whole number, {parameter['MinValue']} or more"
    if "AllowedPattern" in parameter and not re.fullmatch(parameter["AllowedPattern"], value):
        return str(parameter["ConstraintDescription"])
    if re.search(r'["\\\n]', value):
        return "must have no double quote, backslash or line break"
    return None


def find_project() -> SamProject:
    """Find the clone that holds the working folder, or else the clone that this command came from."""
    folders = (Path.cwd(), *Path.cwd().parents, _INSTALLED_FROM)
    marks = ("template.yaml", "shared/bellpull")
    folder = next((each for each in folders if all((each / mark).exists() for mark in marks)), None)
    if folder is None:
        raise BellpullError("This is no clone of Bellpull. Clone its repository, and run the command there.")
    if (program := shutil.which("sam")) is None:
        raise BellpullError(f"The SAM CLI, `sam`, is not on the PATH. Install it: {_INSTALL_SAM}")
    return SamProject(folder, str(Path(program).absolute()))
