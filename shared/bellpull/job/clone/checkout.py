"""The clone in which the agent works."""

from __future__ import annotations

import shutil
from pathlib import Path

from bellpull.brief.job_notes import cut_history_note, large_files_note, nested_guidance_notes
from bellpull.job.agent_user import AgentUser
from bellpull.job.clone.claude_files import ClaudeFiles
from bellpull.job.clone.conventions import describe_conventions
from bellpull.job.clone.copies import GUIDANCE_FOLDER, SKILLS_FOLDER
from bellpull.job.clone.default_branch import MAX_LISTING_BYTES, DefaultBranch
from bellpull.job.clone.guidance import Guidance
from bellpull.job.clone.large_files import fetch_large_files
from bellpull.job.clone.mirror import CloneFailed, CloningGit, Mirror
from bellpull.job.clone.nested_guidance import nested_guidance_files
from bellpull.job.clone.skills import Skills
from bellpull.job.clone.submodules import Submodules
from bellpull.job.gateway import Gateway
from bellpull.job.output import Output
from bellpull.job.stop import Stop
from bellpull.job_protocol import ClaimReply, CloneAccess, CloneSettings, GitIdentity

DEFAULT_IDENTITY: GitIdentity = {"name": "Bellpull", "email": "bellpull@noreply.invalid"}


class Checkout:
    def __init__(self, folder: Path, output: Output, stop: Stop, user: AgentUser | None = None) -> None:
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
        self._git = CloningGit(folder, output, stop, user)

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
            self._git.write_files(self.path, self.head_sha)
            self._track(mirror, ref)
            if why_pointers := fetch_large_files(self._git, self.path, clone):
                self.notes.append(large_files_note(why_pointers))
            self.notes += Submodules(self.path, self._git, gateway, clone, settings).check_out()
            self.keep_index()
        if mirror.is_cut:
            self.notes.append(cut_history_note(clone["depth"]))

    def guidance(self, brief: ClaimReply) -> list[str]:
        """Return the default branch's guidance for agents, as paragraphs for the prompt.

        Its skills, rules and subagents are copied beside the checkout.
        """
        folder = self.path.parent
        (folder / SKILLS_FOLDER).mkdir(parents=True, exist_ok=True)
        commit = Mirror(self.mirror, self._git, None).commit("HEAD")
        if commit is None:
            return []
        branch = DefaultBranch(self._git, self.mirror, commit)
        guidance, more = Guidance(branch, brief.get("settings_files", ())), []
        try:
            skills = Skills(branch, folder / SKILLS_FOLDER, brief.get("goal", ""))
            claude_files = ClaudeFiles(branch, folder / GUIDANCE_FOLDER)
            guidance.add_problems([*skills.problems, *claude_files.problems])
            guidance.add_files(claude_files.general_rules)
            nested = branch.paths_named("AGENTS.md", "CLAUDE.md")
            given, listed = nested_guidance_files(nested, self._changed_paths(brief, commit))
            guidance.add_files(given)
            more += nested_guidance_notes(bool(given), listed, commit)
            more += [*claude_files.paragraphs(), *skills.paragraphs()]
        except CloneFailed:
            guidance.add_problems(["git could not read its skills, rules and subfolders"])
        self.guidance_problems = guidance.problems
        return guidance.paragraphs(more)

    def _changed_paths(self, brief: ClaimReply, default_commit: str) -> list[str]:
        """Return what the checked-out branch has changed since it left its target, or the default branch."""
        if self.head_sha in (None, default_commit):
            return []
        target = brief["clone"].get("target")
        compared = f"{f'refs/heads/{target}' if target else default_commit}...{self.head_sha}"
        command = ("diff", "--name-only", "--no-renames", "-z", compared, "--")
        try:
            names = self._git.run(self.mirror, *command, max_bytes=MAX_LISTING_BYTES)
        except CloneFailed:  # A cut history may hold no merge base. Every folder's guidance is then listed.
            return []
        return names.split("\0")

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
