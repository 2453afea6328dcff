"""Keeping the agent from the job's secrets: a user of its own, and the runner's folders closed to it."""

from __future__ import annotations

import contextlib
import os
import stat
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bellpull.runners.job.agent_user import AgentUser
from bellpull.runners.job.descendants import Descendants

SHARED_TEMPORARY_FOLDERS = ("/tmp", "/var/tmp")  # noqa: S108 - only for `mkdtemp`.


def runner_folders() -> list[Path]:
    """Where runners leave the job's token and variables, readable by all."""
    variables, folders = os.environ, []
    if build := variables.get("CI_PROJECT_DIR", "").rstrip("/"):
        # The token is in `.git/config`, file variables are beside it, and Kubernetes keeps the scripts.
        scripts = f"/scripts-{variables.get('CI_PROJECT_ID')}-{variables.get('CI_JOB_ID')}"
        folders += [Path(build), Path(f"{build}.tmp"), Path(scripts)]
    # CodeBuild writes every variable to a script in `/codebuild/output/tmp`.
    above = Path(variables.get("CODEBUILD_SRC_DIR", "")).parents
    folders += [folder for folder in above if folder.parts[-2:] == ("codebuild", "output")]
    return [folder for folder in folders if folder.is_dir()]


def is_disposable() -> bool:
    """Whether the runner says that this machine is a container which ends with the job."""
    on_codebuild = os.environ.get("CODEBUILD_SRC_DIR", "").startswith("/codebuild/")
    return on_codebuild or os.environ.get("CI_DISPOSABLE_ENVIRONMENT") == "true"


@dataclass
class Confinement:
    """What an isolated job has."""

    user: AgentUser
    descendants: Descendants
    closed: list[Path]

    def hides(self, path: Path) -> bool:
        return any(path.is_relative_to(folder) for folder in self.closed)


@dataclass
class Isolated:
    """`state` is what the gateway is told."""

    state: str
    confinement: Confinement | None = None

    def make_job_folder(self) -> Path:
        """The agent may read it, and nobody else."""
        if self.confinement is None:
            return Path(tempfile.mkdtemp(prefix="bellpull-"))
        user, places = self.confinement.user, (tempfile.gettempdir(), *SHARED_TEMPORARY_FOLDERS)
        place = next((place for place in places if user.may(os.X_OK, Path(place))), None)
        folder = Path(tempfile.mkdtemp(prefix="bellpull-", dir=place))
        os.chown(folder, 0, user.id)
        folder.chmod(0o750)
        return folder

    def end_daemons(self) -> None:
        if self.confinement:
            self.confinement.descendants.end()


@contextlib.contextmanager
def isolated(is_wanted: bool) -> Iterator[Isolated]:
    if not is_wanted or os.geteuid():
        yield Isolated("not_root" if is_wanted else "off")
        return
    user = AgentUser()
    if not user.is_possible():
        yield Isolated("cannot_change_user")
        return
    os.umask(0o022)  # Some runners set 0, which would let the agent write the job's files.
    confinement = Confinement(user, Descendants(), runner_folders())
    with contextlib.ExitStack() as back:
        for folder in confinement.closed:
            mode = stat.S_IMODE(folder.stat().st_mode)
            with contextlib.suppress(OSError):
                folder.chmod(mode & ~stat.S_IRWXO)
                back.callback(folder.chmod, mode)
        is_open = any(user.may(os.X_OK, folder) for folder in confinement.closed)
        yield Isolated("runner_files_open" if is_open else "on", confinement)
