"""Finds a commit's submodules on this machine. Their addresses are never used."""

from collections.abc import Iterator
from dataclasses import dataclass

from bellpull.sandbox.local.git import ReadOnlyGit


@dataclass(frozen=True)
class LocalSubmodule:
    name: str
    path: str
    """From the top of the outermost repository."""
    commit: str
    git: ReadOnlyGit | None
    """`None` if the commit is not on this machine."""


def submodules_of(git: ReadOnlyGit, commit: str, prefix: str = "") -> Iterator[LocalSubmodule]:
    """Yield the submodules that the commit pins, and theirs in turn."""
    declared = git.settings(
        f"--blob={commit}:.gitmodules", "--no-includes", "--get-regexp", r"^submodule\..*\.path$"
    )
    for key, path in declared.items():
        entry = git.find("--literal-pathspecs", "ls-tree", "--full-tree", commit, "--", path).split()
        if entry[:1] != ["160000"]:
            continue
        name, pinned = key.removeprefix("submodule.").removesuffix(".path"), entry[2]
        own = _holder(git, name, path, pinned)
        yield LocalSubmodule(name, prefix + path, pinned, own)
        if own:
            yield from submodules_of(own, pinned, f"{prefix}{path}/")


def _holder(parent: ReadOnlyGit, name: str, path: str, commit: str) -> ReadOnlyGit | None:
    """Return the submodule's checkout, or else what git has kept of it, if that has the commit."""
    folders = [parent.folder / path] if (parent.folder / path / ".git").exists() else []
    # A new linked worktree has no submodules of its own, but the main one may.
    kept = parent.folder / parent.run("rev-parse", "--git-common-dir") / "modules" / name
    if ".." not in name.split("/") and not name.startswith("/") and (kept / "HEAD").is_file():
        folders.append(kept)
    return next((git for git in map(ReadOnlyGit, folders) if git.commit(commit)), None)
