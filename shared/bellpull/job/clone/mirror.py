"""The job's own copy of a repository. It is the `origin` of a clone, so the agent needs no credential."""

from __future__ import annotations

import math
import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import urlsplit

from bellpull.job.agent_user import AgentUser
from bellpull.job.environment import inherited_environment
from bellpull.job.output import Output
from bellpull.job.process import supervise
from bellpull.job.stop import StepFailed, Stop
from bellpull.job_protocol import CloneAccess

# printf is built into the shell, so the password is in no process's arguments.
CREDENTIAL_HELPER = (
    '!f() { test "$1" != get || printf "username=%s\\npassword=%s\\n" '
    '"$BELLPULL_CLONE_USERNAME" "$BELLPULL_CLONE_PASSWORD"; }; f'
)
NO_PUSHING = (
    "origin is a read-only mirror, so nothing can be pushed. "
    "Leave your changes in the checkout, and Bellpull hands them in."
)
CLONE_SETTINGS = {
    # Git starts this in place of the other side of a push. Unlike a hook, it works where /tmp is noexec.
    "remote.origin.receivepack": f"echo '{NO_PUSHING}' >&2; false",
    # Only the repository's attributes convert files, since only they apply when the changes are read.
    "core.autocrlf": "false",
    "core.eol": "lf",
}
# The files in Git LFS are fetched afterwards, and git-lfs may be where the agent's user cannot go yet.
WITHOUT_LFS = ("-c", "filter.lfs.process=", "-c", "filter.lfs.smudge=", "-c", "filter.lfs.required=false")


class CloneFailed(StepFailed):
    """A git command has failed. Its own words are in the log's tail."""

    def __init__(self) -> None:
        super().__init__("The repository could not be cloned.", code="clone_failed")


class CloningGit:
    """Runs git before the agent starts. The image's own settings apply, such as its proxy."""

    def __init__(self, folder: Path, output: Output, stop: Stop, user: AgentUser | None = None) -> None:
        self._folder, self._certificates = folder, folder / "gitlab-ca.pem"
        self._output, self._stop = output, stop
        # A git below /root is opened to the agent's user only later.
        self._writer = user if user and user.may(os.X_OK, Path(shutil.which("git") or "git")) else None

    def trust(self, ca_bundle: str) -> None:
        self._certificates.write_text(ca_bundle, encoding="utf-8")

    def run(
        self, folder: Path, *arguments: str, access: CloneAccess | None = None, max_bytes: float = math.inf
    ) -> str:
        """Return what git prints, or fail if that is more than `max_bytes`.

        With `access`, it can log in to that address's host and to no other.
        """
        if shutil.which("git") is None:
            raise StepFailed(
                "The repository could not be cloned, because the job's image has no git.", code="no_git"
            )
        settings = ["maintenance.auto=false", "gc.auto=0", "safe.bareRepository=all"]
        environment = {**inherited_environment(), b"GIT_TERMINAL_PROMPT": b"0", b"GIT_LFS_SKIP_SMUDGE": b"1"}
        if access:
            address = urlsplit(access["url"])
            settings += [
                "credential.helper=",  # Drops the machine's own helpers, which would store the password.
                f"credential.{address.scheme}://{address.netloc}.helper={CREDENTIAL_HELPER}",
                "http.followRedirects=false",
            ]
            environment[b"BELLPULL_CLONE_USERNAME"] = access["username"].encode()
            environment[b"BELLPULL_CLONE_PASSWORD"] = access["password"].encode()
            if self._certificates.exists():
                environment[b"GIT_SSL_CAINFO"] = bytes(self._certificates)
        words = ["git", *(word for setting in settings for word in ("-c", setting)), *arguments]
        return self._printed_by(words, folder, environment, max_bytes)

    def write_files(self, folder: Path, commit: str) -> None:
        """Check out the commit in a clone that has no files yet.

        An isolated agent's user writes them, since git would read each file again after a change of owner.
        That git gets none of the job's variables.
        """
        # Writing the files is much of a large clone's time, and by default git writes one at a time.
        reset = ("-c", "checkout.workers=4", "reset", "--quiet", "--hard", commit, "--")
        if self._writer is None:
            self.run(folder, *reset)
            return
        # Without a home folder, git fails on a `~` in the image's settings. This one holds no settings.
        environment = {b"PATH": os.fsencode(os.environ.get("PATH", os.defpath)), b"HOME": bytes(self._folder)}
        self._writer.give(folder)
        self._printed_by(["git", *WITHOUT_LFS, *reset], folder, environment, user_id=self._writer.id)
        self.take_back(folder)

    def take_back(self, clone: Path) -> None:
        """Make the job the owner of a clone's two top folders, or its git would refuse to work there."""
        for folder in (clone, clone / ".git") if self._writer else ():
            os.lchown(folder, os.geteuid(), os.getegid())

    def _printed_by(
        self,
        words: Sequence[str],
        folder: Path,
        environment: Mapping[bytes, bytes],
        max_bytes: float = math.inf,
        user_id: int | None = None,
    ) -> str:
        command = [word.encode(errors="surrogateescape") for word in words]
        printed = bytearray()

        def keep(chunk: bytes) -> None:
            printed.extend(chunk)
            if len(printed) > max_bytes:
                raise CloneFailed

        self._output.start()
        keep_error, stdin = self._output.add_error, subprocess.DEVNULL
        if supervise(command, folder, environment, stdin, keep, keep_error, self._stop, user_id=user_id):
            raise CloneFailed
        return printed.decode(errors="surrogateescape").rstrip("\n")


class Mirror:
    """A bare repository with every branch and tag as they were when the job began."""

    def __init__(self, path: Path, git: CloningGit, depth: int | None) -> None:
        self.path, self._git = path, git
        self._depth = [f"--depth={depth}"] if depth else []

    @property
    def is_cut(self) -> bool:
        return (self.path / "shallow").exists()

    def create_empty(self) -> None:
        self._git.run(self.path.parent, "init", "--quiet", "--bare", "--template=", str(self.path))

    def download(self, access: CloneAccess) -> None:
        # Unlike `fetch`, `clone` neither walks the history again nor writes a file for each ref.
        options = ["--quiet", "--bare", "--template=", "--no-single-branch", *self._depth]
        options.append("--config=receive.hideRefs=refs")  # Refuses a push that names the mirror by its path.
        self._git.run(self.path.parent, "clone", *options, "--", access["url"], str(self.path), access=access)

    def add(self, source: str, ref: str, access: CloneAccess) -> None:
        """Fetch a ref or a commit that may be on no branch."""
        options = ["--quiet", "--no-tags", *self._depth]
        self._git.run(self.path, "fetch", *options, "--", access["url"], f"+{source}:{ref}", access=access)

    def commit(self, name: str) -> str | None:
        try:
            return self._git.run(self.path, "rev-parse", "--verify", f"{name}^{{commit}}")
        except CloneFailed:
            return None

    def clone_to(self, folder: Path, settings: Mapping[str, str]) -> None:
        """Make a clone with no files yet. It borrows the mirror's objects, so none is copied."""
        options = ["--quiet", "--shared", "--no-checkout", "--origin=origin"]
        options += [f"--config={name}={value}" for name, value in {**CLONE_SETTINGS, **settings}.items()]
        # Git copies every object of a repository that it knows to be shallow, so it is told afterwards.
        shallow, set_aside = self.path / "shallow", self.path / "shallow.aside"
        if self.is_cut:
            shallow.rename(set_aside)
        self._git.run(self.path.parent, "clone", *options, "--", str(self.path), str(folder))
        if set_aside.exists():
            set_aside.rename(shallow)
            shutil.copy(shallow, folder / ".git")
