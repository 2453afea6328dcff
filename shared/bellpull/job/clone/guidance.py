"""The project's guidance for agents: AGENTS.md, else CLAUDE.md, with the files that it imports."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator, Sequence

from bellpull.brief.job_notes import guidance_gap, guidance_notes, shown_path
from bellpull.job.clone.default_branch import DefaultBranch, UnreadableFile
from bellpull.job.clone.mirror import CloneFailed
from bellpull.quoting import fair_shares

GUIDANCE_FILES = ("AGENTS.md", "CLAUDE.md", ".claude/CLAUDE.md")
MAX_GUIDANCE_CHARACTERS = 40_000
MAX_GUIDANCE_FILES = 30
MAX_GUIDANCE_PROBLEMS = 5
FENCE_LINE = re.compile(r"(?:[ \t>]|[-+*] |\d{1,9}[.)] )*(`{3,}(?=[^`]*$)|~{3,})(.*)")
LIST_ITEM = re.compile(r"[ \t]*(?:[-+*]|\d{1,9}[.)])[ \t]")
SPAN_OR_COMMENT = re.compile(r"(?s)(?<!`)(`+)(?!`)(?:(?!\n\n).){1,2000}?(?<!`)\1(?!`)|<!--.*?(?:-->|\Z)")
IMPORT_WORD = re.compile(r"(?<![^\s(*])@((?:\\ |\S)+)")
SURELY_A_PATH = re.compile(r"\.{1,2}/.*|.*\.(?:md|mdc|markdown|txt|rst)", re.IGNORECASE)


def prose_lines(markdown: str) -> Iterator[str]:
    """Each line, or an empty one if it is in a code block."""
    fence, in_list, in_paragraph = "", False, False
    for line in markdown.split("\n"):
        found, is_indented = FENCE_LINE.match(line), line.startswith(("    ", "\t"))
        if fence:
            is_code = True
            fence = "" if found and found[1].startswith(fence) and not found[2].strip() else fence
        elif is_indented and not in_list and not in_paragraph:
            is_code = True
        else:
            is_code, fence = bool(found), found[1] if found else ""
            in_list = bool(LIST_ITEM.match(line)) or (in_list and not line[:1].strip())
        in_paragraph = not is_code and bool(line.strip()) and not line.startswith("#")
        yield "" if is_code else line


def imports_in(markdown: str) -> list[str]:
    """Return each `@path` outside code. A path with a leading `~` is a person's own file, and is skipped."""
    words = IMPORT_WORD.findall(SPAN_OR_COMMENT.sub("`", "\n".join(prose_lines(markdown))))
    paths = (word.replace("\\ ", " ").partition("#")[0].rstrip(".,;:!?)*") for word in words)
    return list(dict.fromkeys(path for path in paths if path and not path.startswith("~")))


class Guidance:
    """Reads the guidance files and their imports, and cuts them to fit the prompt.

    It never fails a run. What is wrong is in `problems`, for the agent and for the thread.
    """

    def __init__(self, branch: DefaultBranch, settings_files: Sequence[str] = ()) -> None:
        self._branch = branch
        self._texts: dict[str, str] = {}
        self._room: dict[str, int] = {}
        self._problems: list[str] = []
        try:
            for name in GUIDANCE_FILES:
                if not self._texts:
                    self._add(name, shown_path(name), must_exist=False)
            self._problems += [
                f"{shown_path(found)} is read only if it is renamed to {shown_path(path)}"
                for path in settings_files
                if (found := branch.misnamed(path))
            ]
        except CloneFailed:
            self._problems.append("git could not read it")
        self._share_room()

    def add_files(self, paths: Sequence[str]) -> None:
        """Add files with limits of their own, so that they take no room from those that are here."""
        try:
            for path in paths:
                self._add(path, shown_path(path), must_exist=False)
        finally:
            self._share_room()

    def add_problems(self, problems: Sequence[str]) -> None:
        self._problems += problems

    @property
    def problems(self) -> list[str]:
        listed = self._problems[:MAX_GUIDANCE_PROBLEMS]
        if len(self._problems) > len(listed):
            listed.append(f"and {len(self._problems) - len(listed)} more")
        return [f"Not all of the default branch's guidance was used: {'; '.join(listed)}."] if listed else []

    def paragraphs(self, more: Sequence[str] = ()) -> list[str]:
        """Return the files, then `more`, which is guidance too, and then the problems."""
        return [*guidance_notes({path: self._fitted(path) for path in self._texts}, more), *self.problems]

    def _add(self, path: str, called: str, *, must_exist: bool) -> None:
        try:
            found = self._branch.find(path)
            if found is None and must_exist:
                raise UnreadableFile("does not exist")
            if found is None or found[0] in self._texts:
                return
            if len(self._texts) - len(self._room) == MAX_GUIDANCE_FILES:
                raise UnreadableFile(f"is beyond the limit of {MAX_GUIDANCE_FILES} files")
            path, text = found[0], self._branch.text(found[1])
        except UnreadableFile as why:
            self._problems.append(f"{called} {why}")
            return
        if text.strip():
            self._texts[path] = text.strip("\n")
        # Any other word that names no file is a person, a package or an alias such as `@/components`.
        for name in imports_in(text[:MAX_GUIDANCE_CHARACTERS]):
            is_path = bool(SURELY_A_PATH.fullmatch(name))
            if is_path or not name.startswith("/"):
                called = f"{shown_path(name)}, which {shown_path(path)} imports,"
                self._add(posixpath.join(posixpath.dirname(path), name), called, must_exist=is_path)

    def _share_room(self) -> None:
        """Settle how many characters each of the new files may have.

        Short files stay whole, and long ones get equal shares of the rest.
        """
        needs = {path: len(text) for path, text in self._texts.items() if path not in self._room}
        shares = fair_shares(list(needs.values()), MAX_GUIDANCE_CHARACTERS)
        self._room.update({path: shares[index] for index, path in enumerate(needs)})
        self._problems += [
            f"{shown_path(path)} is cut, since all of it may have {MAX_GUIDANCE_CHARACTERS:,} characters"
            for path in needs
            if needs[path] > self._room[path]
        ]

    def _fitted(self, path: str) -> str:
        text, room = self._texts[path], self._room[path]
        if len(text) <= room:
            return text
        gap = guidance_gap(len(text) - room, self._branch.commit, path)
        return f"{text[: room - room // 4]}\n{gap}\n{text[len(text) - room // 4 :]}"
