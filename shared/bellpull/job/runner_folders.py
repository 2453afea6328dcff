"""Where runners leave the job's secrets, and what they keep for later jobs."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

POD_ACCOUNT_FOLDER = "/run/secrets/kubernetes.io"  # The token's own folder in it is mounted read-only.
CACHE_FOLDER = "/cache"
# A runner can be set to build in one of these, without which no program works.
NEVER_CLOSED = ("/", "/tmp")  # noqa: S108


def is_disposable() -> bool:
    """Whether the runner says that this machine is a container which ends with the job."""
    on_codebuild = os.environ.get("CODEBUILD_SRC_DIR", "").startswith("/codebuild/")
    return on_codebuild or os.environ.get("CI_DISPOSABLE_ENVIRONMENT") == "true"


def runner_folders() -> list[Path]:
    """The job's own folders that hold its secrets. Runners leave them open to every user."""
    variables, folders = os.environ, []
    if build := variables.get("CI_PROJECT_DIR", "").rstrip("/"):
        # The token is in `.git/config`, and file variables are beside the clone.
        folders += [Path(build), Path(f"{build}.tmp"), *script_folders()]
    if build and is_disposable():
        folders += [Path(POD_ACCOUNT_FOLDER)]
    # CodeBuild writes every variable to a script in `/codebuild/output/tmp`.
    above = Path(variables.get("CODEBUILD_SRC_DIR", "")).parents
    folders += [folder for folder in above if folder.parts[-2:] == ("codebuild", "output")]
    return [folder for folder in folders if folder.is_dir()]


def shared_volumes() -> list[Path]:
    """The folders of a container that outlast it, and serve the runs of every project in the group."""
    if "CI_PROJECT_DIR" not in os.environ or not is_disposable():
        return []
    folders = map(Path, (os.environ.get("CI_BUILDS_DIR", "/builds"), CACHE_FOLDER))
    return [folder for folder in folders if folder.is_dir() and str(folder) not in NEVER_CLOSED]


def script_folders() -> list[Path]:
    """Where a Kubernetes runner has saved the job's script, which exports every variable.

    The runner's `scripts_base_dir` can put that folder anywhere, and no variable names it.
    """
    name = f"scripts-{os.environ.get('CI_PROJECT_ID')}-{os.environ.get('CI_JOB_ID')}"
    in_container = is_disposable() or "KUBERNETES_SERVICE_HOST" in os.environ
    paths = map(Path, (f"/{name}", *mount_points(), *(ancestors_arguments() if in_container else ())))
    found = {folder for path in paths for folder in (path, *path.parents) if folder.name == name}
    return [folder for folder in sorted(found) if folder.is_dir()]


def scripts_are_lost() -> bool:
    """Whether this is a GitLab job on Kubernetes whose script was not found."""
    return {"KUBERNETES_SERVICE_HOST", "CI_PROJECT_DIR"} <= os.environ.keys() and not script_folders()


def mount_points() -> list[str]:
    lines = Path("/proc/self/mountinfo").read_bytes().splitlines()
    # The kernel writes a space as `\040`.
    escaped = (line.split(b" ")[4] for line in lines)
    return [
        os.fsdecode(re.sub(rb"\\(\d{3})", lambda code: bytes([int(code[1], 8)]), each)) for each in escaped
    ]


def ancestors_arguments() -> Iterator[str]:
    """The words on the command lines of the processes that led to this one."""
    parent = os.getppid()
    with contextlib.suppress(OSError):
        while parent:
            yield from os.fsdecode(Path(f"/proc/{parent}/cmdline").read_bytes()).replace("\0", " ").split()
            parent = int(Path(f"/proc/{parent}/stat").read_bytes().rpartition(b")")[2].split()[1])
