"""Runs git in a person's repository. It writes nothing, runs none of their programs and fetches nothing."""

import os
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from bellpull.errors import BellpullError

_VARIABLES = {
    "GIT_OPTIONAL_LOCKS": "0",  # `git status` would refresh the index.
    "GIT_NO_LAZY_FETCH": "1",
    "GIT_ALLOW_PROTOCOL": "none",  # For a git that does not know the variable above.
    "GIT_NO_REPLACE_OBJECTS": "1",
}
_SETTINGS = {"core.fsmonitor": "", "core.hooksPath": os.devnull}
# Others, such as GIT_DIR in a hook, would point every command at one repository.
_KEPT_VARIABLES = ("GIT_CONFIG_GLOBAL", "GIT_CONFIG_NOSYSTEM", "GIT_CEILING_DIRECTORIES", "GIT_EXEC_PATH")


class GitFailed(BellpullError):
    """The message is git's own."""


def settings_as_variables(settings: Mapping[str, str]) -> dict[str, str]:
    variables = {"GIT_CONFIG_COUNT": str(len(settings))}
    for number, (key, value) in enumerate(settings.items()):
        variables |= {f"GIT_CONFIG_KEY_{number}": key, f"GIT_CONFIG_VALUE_{number}": value}
    return variables


@dataclass(frozen=True)
class ReadOnlyGit:
    folder: Path

    def run(
        self,
        *arguments: str,
        settings: Mapping[str, str] = {},
        stdin: str = "",
        stdout: IO[bytes] | int = subprocess.PIPE,
    ) -> str:
        own = {k: v for k, v in os.environ.items() if not k.startswith("GIT_") or k in _KEPT_VARIABLES}
        done = subprocess.run(
            ["git", "-C", self.folder, *arguments],
            env=own | _VARIABLES | settings_as_variables({**_SETTINGS, **settings}),
            input=os.fsencode(stdin),
            stdout=stdout,
            stderr=subprocess.PIPE,
        )
        if done.returncode:
            raise GitFailed(
                f"git could not read {self.folder}: {done.stderr.decode(errors='replace').strip()}"
            )
        return os.fsdecode(done.stdout or b"").removesuffix("\n")

    def find(self, *arguments: str) -> str:
        """Run a look-up that fails when there is no such thing. The result is then empty."""
        try:
            return self.run(*arguments)
        except GitFailed:
            return ""

    def commit(self, name: str) -> str:
        return self.find("rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}")

    def settings(self, *arguments: str) -> dict[str, str]:
        entries = self.find("config", "--null", *arguments).split("\0")[:-1]
        return {key: value for key, _, value in (entry.partition("\n") for entry in entries)}

    def own_file(self, name: str) -> Path:
        """Return the place of a file of `.git`. A linked worktree keeps some of them elsewhere."""
        return self.folder / self.run("rev-parse", "--git-path", name)

    def uncommitted(self) -> list[str]:
        """Return the changed and the new paths. Those inside submodules are left out."""
        if self.run("rev-parse", "--is-inside-work-tree") != "true":
            return []
        # To compare a file, git would run its filter, and that of Git LFS writes to `.git`.
        no_filters = dict.fromkeys(self.settings("--get-regexp", r"^filter\."), "")
        options = (
            "--porcelain",
            "-z",
            "--no-renames",
            "--untracked-files=normal",
            "--ignore-submodules=dirty",
        )
        return [entry[3:] for entry in self.run("status", *options, settings=no_filters).split("\0")[:-1]]

    def write_pack(self, objects: Iterable[str], file: IO[bytes]) -> None:
        """Write these objects, and all that they lead to."""
        wanted = "".join(f"{name}\n" for name in objects)
        try:
            self.run(
                "pack-objects", "--revs", "--stdout", "--delta-base-offset", "-q", stdin=wanted, stdout=file
            )
        except GitFailed as error:
            if self.settings("--get-regexp", r"^remote\..*\.promisor$"):
                raise BellpullError(
                    f"{self.folder} is a partial clone, which lacks some files of its history. "
                    "Use a full clone, or one made with --depth."
                ) from error
            raise
