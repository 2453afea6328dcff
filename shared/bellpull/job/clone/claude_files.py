"""The default branch's `.claude/rules`, which every agent gets, and `.claude/agents`, for Claude Code."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

from bellpull.brief.job_notes import scoped_rules_note, shown_path
from bellpull.job.clone.copies import write_copy
from bellpull.job.clone.default_branch import DefaultBranch, UnreadableFile
from bellpull.job.clone.front_matter import split_front_matter

MAX_CLAUDE_FILES = 50
# The others could bring hooks, MCP servers, wider permissions or a model that the admin did not choose.
SUBAGENT_FIELDS = ("name", "description", "tools", "disallowedTools")


class ClaudeFiles:
    """Writes `rules` and `agents` into a folder, from which the preset takes them. It fails no run."""

    def __init__(self, branch: DefaultBranch, folder: Path) -> None:
        self._branch, self._folder = branch, folder
        self._scoped_rules: list[tuple[str, Path]] = []
        self.general_rules: list[str] = []
        """The paths of the rules without `paths`. They go into the prompt, so Claude Code needs no copy."""
        self.problems: list[str] = []
        self._read_each(".claude/rules", self._add_rule)
        self._read_each(".claude/agents", self._add_subagent)

    def paragraphs(self) -> list[str]:
        return [scoped_rules_note(self._scoped_rules)] if self._scoped_rules else []

    def _read_each(self, root: str, add: Callable[[str, str], None]) -> None:
        try:
            names = [name for name in self._branch.files_below(root) if name.endswith(".md")]
        except UnreadableFile as why:
            self.problems.append(f"{shown_path(root)} {why}")
            return
        if len(names) > MAX_CLAUDE_FILES:
            self.problems.append(f"{shown_path(root)} has more than {MAX_CLAUDE_FILES} files")
        for name in names[:MAX_CLAUDE_FILES]:
            try:
                if found := self._branch.find(f"{root}/{name}"):
                    add(name, self._branch.text(found[1]))
            except UnreadableFile as why:
                self.problems.append(f"{shown_path(f'{root}/{name}')} {why}")

    def _add_rule(self, name: str, text: str) -> None:
        if patterns := split_front_matter(text)[0].get("paths"):
            self._scoped_rules.append((patterns, write_copy(self._folder / "rules", name, text.encode())))
        else:
            self.general_rules.append(f".claude/rules/{name}")

    def _add_subagent(self, name: str, text: str) -> None:
        fields, body = split_front_matter(text)
        if not fields:
            return  # Such as a README.
        if not (fields.get("name") and fields.get("description")):
            raise UnreadableFile("needs a `name` and a `description`")
        kept = [f"{key}: {json.dumps(fields[key])}" for key in SUBAGENT_FIELDS if key in fields]
        write_copy(self._folder / "agents", name, "\n".join(["---", *kept, "---", body, ""]).encode())
