"""Turns a preset's files into the shell commands that a job is sent."""

import json
import shlex
from collections.abc import Mapping
from importlib.resources import files
from typing import NamedTuple

FOLDER = files("bellpull.catalog.presets")
# The job repeats a line that starts like this in its log, and with a failure to install.
_OTHER_VERSION = (
    "bellpull: The agent on the PATH is not the pinned version, so it is not used. "
    "If your image has it, build that again from `bellpull dockerfile`."
)


class NativeBuild(NamedTuple):
    """The maker's build of an agent for one platform, as a package in the npm registry."""

    package: str
    version: str
    digest: str
    """What `npm view PACKAGE@VERSION dist.integrity` prints, without its `sha512-`."""
    path: str
    """The program's path in the package."""


def read(path: str) -> str:
    return FOLDER.joinpath(path).read_text(encoding="utf-8")


def with_variables(script: str, variables: Mapping[str, str]) -> str:
    """Return the script, preceded by lines that set the shell variables which it names."""
    variables = {**variables, "PRESET_OTHER_VERSION": _OTHER_VERSION}
    lines = [f"{name}={shlex.quote(value)}\n" for name, value in variables.items() if name in script]
    return "".join(lines) + script


def install_build(program: str, version_line: str, builds: Mapping[str, NativeBuild], package: str) -> str:
    """Return the command that installs a build. On a Mac, under `bellpull dev`, npm installs `package`."""
    variables = {
        "PRESET_PROGRAM": program,
        "PRESET_VERSION_LINE": version_line,
        "PRESET_PACKAGE": package,
        "PRESET_BUILDS": json.dumps(builds),
        "PRESET_INSTALLER": read("native_install.py"),
    }
    return with_variables(read("native_install.sh"), variables)
