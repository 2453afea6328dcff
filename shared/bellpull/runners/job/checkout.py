"""The clone in which the agent works."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bellpull.runners.job.environment import inherited_environment
from bellpull.runners.job.output import Output
from bellpull.runners.job.process import prepare
from bellpull.runners.job.stop import StepFailed, Stop

CLONE_DEPTH = 50
NO_CONVERSION = "* -text -eol -crlf -ident -working-tree-encoding"

# printf is built into the shell, so the password is in no process's arguments.
CREDENTIAL_HELPER = (
    '!f() { test "$1" != get || printf "username=%s\\npassword=%s\\n" '
    '"$BELLPULL_CLONE_USERNAME" "$BELLPULL_CLONE_PASSWORD"; }; f'
)
FETCH_OPTIONS = (
    *("-c", "credential.helper="),  # Drops the machine's own helpers, which would store the password.
    *("-c", f"credential.helper={CREDENTIAL_HELPER}"),
    *("-c", "http.followRedirects=false"),  # The helper would answer whichever host came next.
)


def set_attributes(git_folder: Path, line: str) -> None:
    """This file overrules every `.gitattributes`."""
    (git_folder / "info").mkdir(exist_ok=True)
    (git_folder / "info" / "attributes").write_text(f"{line}\n")


class Checkout:
    def __init__(self, folder: Path, output: Output, stop: Stop) -> None:
        self.path = folder / "checkout"
        self.cloned_objects = folder / "cloned-objects"
        self.head_sha: str | None = None
        self._output, self._stop = output, stop

    def clone(self, clone: Mapping[str, Any]) -> None:
        self.path.mkdir()
        self._git("init", "--quiet")
        # Files hold the bytes that the repository holds, so that an edit can be committed as it is.
        set_attributes(self.path / ".git", f"{NO_CONVERSION} -filter")
        self._git("remote", "add", "--", "origin", clone["url"])
        # Unlike `checkout -b`, this works with no commit and never reads a name as an option.
        self._git("symbolic-ref", "HEAD", f"refs/heads/{clone['branch'] or 'bellpull'}")
        if clone["ref"]:
            login = {
                b"BELLPULL_CLONE_USERNAME": clone["username"].encode(),
                b"BELLPULL_CLONE_PASSWORD": clone["password"].encode(),
            }
            if clone.get("ca_bundle"):
                certificates = self.path.parent / "gitlab-ca.pem"
                certificates.write_text(clone["ca_bundle"], encoding="utf-8")
                login[b"GIT_SSL_CAINFO"] = bytes(certificates)
            fetch = ("fetch", "--quiet", "--no-tags", f"--depth={CLONE_DEPTH}", "--", "origin", clone["ref"])
            self._git(*FETCH_OPTIONS, *fetch, login=login)
            self._git("reset", "--quiet", "--hard", "FETCH_HEAD", "--")
            self.head_sha = (self.path / ".git" / "FETCH_HEAD").read_bytes().split()[0].decode()
        # The agent may prune or delete its own.
        shutil.copytree(self.path / ".git" / "objects", self.cloned_objects)

    def _git(self, *arguments: str, login: Mapping[bytes, bytes] | None = None) -> None:
        if shutil.which("git") is None:
            raise StepFailed("The repository could not be cloned, because the job's image has no git.")
        environment = {
            **inherited_environment(),
            **(login or {}),
            b"GIT_TERMINAL_PROMPT": b"0",
            b"GIT_LFS_SKIP_SMUDGE": b"1",  # The checkout has no credentials to download large files with.
        }
        command = [word.encode() for word in ("git", "-c", "maintenance.auto=false", *arguments)]
        if prepare(command, self.path, environment, self._output, self._stop):
            raise StepFailed("The repository could not be cloned.")
