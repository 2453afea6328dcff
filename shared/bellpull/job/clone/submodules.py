"""A checkout's submodules. The gateway judges each one, and names the only address that it is cloned from."""

from __future__ import annotations

import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bellpull.brief.job_notes import first_submodule_notes, missing_submodule_note, submodule_large_files_note
from bellpull.job.clone.large_files import fetch_large_files
from bellpull.job.clone.mirror import CloneFailed, CloningGit, Mirror
from bellpull.job.gateway import Gateway
from bellpull.job.patience import FETCH_SECONDS, pauses_until
from bellpull.job.stop import CallFailed
from bellpull.job_protocol import CloneAccess, CloneSettings, SubmoduleAccess, SubmoduleBody

MAX_SUBMODULE_NESTING = 4


class SubmoduleLeftOut(Exception):
    """A submodule is not checked out. The message says why."""


@dataclass(frozen=True)
class Gitlink:
    """A submodule's commit in a repository, with what `.gitmodules` says of it."""

    parent: Path
    path: str
    commit: str
    name: str
    settings: Mapping[str, str]

    @property
    def folder(self) -> Path:
        return self.parent / self.path


def declared_submodules(git: CloningGit, folder: Path) -> dict[str, dict[str, str]]:
    """Return the settings of each submodule in `.gitmodules`, by its name."""
    return _submodule_settings(git, folder, "--blob=HEAD:.gitmodules", "--no-includes")


def _submodule_settings(git: CloningGit, folder: Path, *source: str) -> dict[str, dict[str, str]]:
    try:
        listing = git.run(folder, "config", *source, "--null", "--list")
    except CloneFailed:
        return {}
    declared: dict[str, dict[str, str]] = {}
    for entry in listing.split("\0"):
        key, _, value = entry.partition("\n")
        if key.startswith("submodule."):
            name, _, setting = key.removeprefix("submodule.").rpartition(".")
            declared.setdefault(name, {})[setting] = value
    return declared


def gitlinks(git: CloningGit, folder: Path) -> list[Gitlink]:
    if not (folder / ".gitmodules").exists():
        return []
    declared = declared_submodules(git, folder)
    names = {settings.get("path"): name for name, settings in declared.items()}
    links = []
    for entry in git.run(folder, "ls-files", "-z", "--stage").split("\0"):
        if entry.startswith("160000 "):
            details, _, path = entry.partition("\t")
            name = names.get(path, "")
            links.append(Gitlink(folder, path, details.split()[1], name, declared.get(name, {})))
    return links


class Submodules:
    def __init__(
        self,
        root: Path,
        git: CloningGit,
        gateway: Gateway,
        clone: CloneSettings,
        identity: Mapping[str, str],
    ) -> None:
        self._root, self._git, self._gateway = root, git, gateway
        self._depth, self._most = clone.get("depth"), clone.get("max_submodules", 0)
        # `git submodule update` reaches a mirror only if this allows it.
        self._settings = {**identity, "protocol.file.allow": "always"}
        self._asked, self._asks_until = 0, time.monotonic() + FETCH_SECONDS
        self._notes: list[str] = []

    def check_out(self) -> list[str]:
        """Check out the submodules, and return notes for the agent. No submodule can fail the run."""
        self._descend(self._root, None, 1)
        return first_submodule_notes(self._notes)

    def _descend(self, folder: Path, project: str | None, level: int) -> None:
        done = []
        for link in gitlinks(self._git, folder):
            path = str(link.folder.relative_to(self._root))
            try:
                access = self._ask(link, project, level)
                self._clone(link, access)
            except SubmoduleLeftOut as why:
                self._notes.append(missing_submodule_note(path, str(why)))
                continue
            if why_pointers := fetch_large_files(self._git, link.folder, access):
                self._notes.append(submodule_large_files_note(path, why_pointers))
            done.append((link.folder, access["project"]))
        for inner, inner_project in done:
            self._descend(inner, inner_project, level + 1)

    def _ask(self, link: Gitlink, parent: str | None, level: int) -> SubmoduleAccess:
        if not link.settings.get("url"):
            raise SubmoduleLeftOut("`.gitmodules` gives no address for it")
        if link.settings.get("update") == "none":
            raise SubmoduleLeftOut("`.gitmodules` says `update = none`")
        if level > MAX_SUBMODULE_NESTING:
            raise SubmoduleLeftOut(f"submodules are followed only {MAX_SUBMODULE_NESTING} levels deep")
        if self._asked >= self._most:
            raise SubmoduleLeftOut(f"the number of submodules is limited to {self._most}")
        # Where file names ignore case, a symbolic link of the repository's can have taken the folder's place.
        if link.folder.resolve() != self._root.resolve() / link.folder.relative_to(self._root):
            raise SubmoduleLeftOut("its path leads through a symbolic link")
        self._asked += 1
        # As in git, a configured address wins over that in `.gitmodules`. The gateway judges it alike.
        configured = _submodule_settings(self._git, link.parent).get(link.name, {})
        body: SubmoduleBody = {"url": configured.get("url") or link.settings["url"], "parent": parent}
        try:
            reply = self._gateway.send("submodules", body, pauses_until(self._asks_until))
        except CallFailed as error:
            raise SubmoduleLeftOut("the gateway gave no answer about it") from error
        if "refusal" in reply:
            raise SubmoduleLeftOut(reply["refusal"])
        return reply

    def _clone(self, link: Gitlink, access: CloneAccess) -> None:
        mirror = Mirror(self._root.parent / f"submodule-{self._asked}.git", self._git, self._depth)
        why = "it could not be cloned"
        try:
            mirror.download(access)
            if mirror.commit(link.commit) is None:
                why = f"its project does not have the commit {link.commit}"
                mirror.add(link.commit, "refs/pinned", access)
            why = "its files could not be written"
            mirror.clone_to(link.folder, self._settings)
            self._git.take_back(link.folder)
            # `git fetch --recurse-submodules` starts in `.git`, and finds nested submodules by this.
            self._git.run(link.folder, "config", "core.worktree", "..")
            self._git.run(link.folder, "update-ref", "--no-deref", "HEAD", link.commit)
            self._git.write_files(link.folder, "HEAD")
            self._git.run(link.parent, "config", f"submodule.{link.name}.url", str(mirror.path))
        except CloneFailed as error:
            # Half a submodule would look like the agent's change.
            shutil.rmtree(link.folder, ignore_errors=True)
            link.folder.mkdir(exist_ok=True)
            raise SubmoduleLeftOut(why) from error
