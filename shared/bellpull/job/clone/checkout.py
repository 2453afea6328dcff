"""The clone in which the agent works."""

from __future__ import annotations

import shutil
from pathlib import Path

from bellpull.brief.job_notes import cut_history_note, large_files_note
from bellpull.job.clone.conventions import describe_conventions
from bellpull.job.clone.default_branch import DefaultBranch
from bellpull.job.clone.guidance import Guidance
from bellpull.job.clone.large_files import fetch_large_files
from bellpull.job.clone.mirror import CloneFailed, CloningGit, Mirror
from bellpull.job.clone.submodules import Submodules
from bellpull.job.gateway import Gateway
from bellpull.job.output import Output
from bellpull.job.stop import Stop
from bellpull.job_protocol import ClaimReply, CloneAccess, CloneSettings, GitIdentity

DEFAULT_IDENTITY: GitIdentity = {"name": "Bellpull", "email": "bellpull@noreply.invalid"}


class Checkout:
    def __init__(self, folder: Path, output: Output, stop: Stop) -> None:
        self.path = folder / "checkout"
        # A bare repository. Its `refs/heads/*` stay as they were cloned, whatever the checkout's become.
        self.mirror = folder / "origin.git"
        # The index as it was checked out. With it, git reads only the files that were touched since.
        self.cloned_index = folder / "cloned-index"
        self.head_sha: str | None = None
        self.branch = "bellpull"
        # What the agent must be told, because an ordinary clone would differ.
        self.notes: list[str] = []
        self.guidance_problems: list[str] = []
        self._git = CloningGit(folder, output, stop)

    def clone(self, clone: CloneSettings, gateway: Gateway) -> None:
        self.branch = clone["branch"] or self.branch
        if ca_bundle := clone.get("ca_bundle"):
            self._git.trust(ca_bundle)
        mirror = Mirror(self.mirror, self._git, clone.get("depth"))
        if ref := clone["ref"]:
            self._download(mirror, clone, ref)
        else:
            mirror.create_empty()
        identity = clone.get("identity") or DEFAULT_IDENTITY
        settings = {"user.name": identity["name"], "user.email": identity["email"]}
        mirror.clone_to(self.path, settings)
        # Unlike `checkout -b`, this works with no commit and never reads a name as an option.
        self._git.run(self.path, "symbolic-ref", "HEAD", f"refs/heads/{self.branch}")
        if ref and self.head_sha:
            reset = ("reset", "--quiet", "--hard", self.head_sha, "--")
            # Writing the files is much of a large clone's time, and by default git writes one at a time.
            self._git.run(self.path, "-c", "checkout.workers=4", *reset)
            self._track(mirror, ref)
            if why_pointers := fetch_large_files(self._git, self.path, clone):
                self.notes.append(large_files_note(why_pointers))
            self.notes += Submodules(self.path, self._git, gateway, clone, settings).check_out()
            self.keep_index()
        if mirror.is_cut:
            self.notes.append(cut_history_note(clone["depth"]))

    def guidance(self, brief: ClaimReply) -> list[str]:
        """Return the default branch's guidance for agents, as paragraphs for the prompt."""
        commit = Mirror(self.mirror, self._git, None).commit("HEAD")
        if commit is None:
            return []
        guidance = Guidance(DefaultBranch(self._git, self.mirror, commit), brief.get("settings_files", ()))
        self.guidance_problems = guidance.problems
        return guidance.paragraphs()

    def keep_index(self) -> None:
        # The copy keeps the index's time, by which git tells which files could have changed unnoticed.
        shutil.copy2(self.path / ".git" / "index", self.cloned_index)

    def conventions(self, brief: ClaimReply) -> list[str]:
        return describe_conventions(self._git, self.mirror, brief)

    def _download(self, mirror: Mirror, clone: CloneAccess, ref: str) -> None:
        mirror.download(clone)
        if not ref.startswith("refs/heads/") or mirror.commit(ref) is None:
            mirror.add(ref, ref, clone)
        self.head_sha = mirror.commit(ref)
        if self.head_sha is None:
            raise CloneFailed

    def _track(self, mirror: Mirror, ref: str) -> None:
        """Set the upstream of the checked-out branch.

        A fork's branch can have the name of another branch here, which `git pull` must not bring in.
        """
        namesake = f"refs/heads/{self.branch}"
        upstream = namesake if mirror.commit(namesake) == self.head_sha else ref
        self._git.run(self.path, "config", f"branch.{self.branch}.remote", "origin")
        self._git.run(self.path, "config", f"branch.{self.branch}.merge", upstream)
