"""The files that a repository keeps in Git LFS."""

from __future__ import annotations

import shutil
from pathlib import Path

from bellpull.job.clone.mirror import CloneFailed, CloningGit
from bellpull.job_protocol import CloneAccess


def fetch_large_files(git: CloningGit, folder: Path, access: CloneAccess) -> str | None:
    """Put the files in place of their pointers. If pointers remain, return why."""
    if not git.run(folder, "ls-files", "--", ":(attr:filter=lfs)"):
        return None
    if shutil.which("git-lfs") is None:
        return "the job's image has no git-lfs"
    try:
        git.run(folder, "lfs", "install", "--local", "--skip-repo")
        # Other commits' files are not downloaded, and switching to one must not fail for that.
        git.run(folder, "config", "lfs.skipDownloadErrors", "true")
        # This overrules `.lfsconfig`, in which the repository could name any server.
        git.run(folder, "-c", f"lfs.url={access['url']}/info/lfs", "lfs", "pull", "origin", access=access)
    except CloneFailed:
        return "not all of them could be downloaded"
    return None
