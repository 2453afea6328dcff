"""A merge request's files in a goal: every name, and as much of each diff as there is room for."""

from collections.abc import Sequence

from bellpull.brief.goal_parts import GoalPart
from bellpull.clients.gitlab.models import FileDiff
from bellpull.constants import AGENT_TOOL
from bellpull.markdown import strip_invisible
from bellpull.quoting import as_quote, clip, cut_mark, fair_shares, size
from bellpull.reading.diffs import ChangedFiles, is_generated, one_line

_NAMES_BYTES = 60_000
_LEAST_BYTES = 700  # A smaller part of a diff says nothing.
_GENERATED_BYTES = 1_500


class QuotedFiles(ChangedFiles):
    @property
    def more(self) -> str:
        return f"`{AGENT_TOOL} diff {self.number} --path PATH` gives one file's."

    def names(self) -> str:
        if not self.is_made:
            return "GitLab has not made the diff yet. `git diff` against the target shows the changes."
        lines = [_name_line(file, file.new_path in self.not_utf8) for file in self.files]
        if not self.are_all:
            lines.append(cut_mark("More files", "`git diff --stat` against the target lists them."))
        return "\n".join(lines) or "No file is changed."

    def diff(self, room: int, *, generated_bytes: int = _GENERATED_BYTES) -> str:
        """Return as much of the files' diffs as fits the room once it is quoted."""
        with_diff = [file for file in self.files if file.diff]
        code = [_patch(file) for file in with_diff if not is_generated(file)]
        generated = [_patch(file) for file in with_diff if is_generated(file)]
        room -= 200
        parts = self._shared(code, room, room)
        parts += self._shared(generated, room - sum(map(_quoted_size, parts)), generated_bytes)
        if missing := len(with_diff) - len(parts):
            parts.append(cut_mark(f"The diffs of {missing} of the files", self.more))
        return "".join(f"{part}\n" for part in parts)

    def _shared(self, patches: Sequence[str], room: int, most: int) -> list[str]:
        kept, left = [], room
        for patch in patches:
            if (least := min(_quoted_size(patch), _LEAST_BYTES)) <= left:
                kept.append(patch)
                left -= least
        shares = fair_shares([min(_quoted_size(patch), most) for patch in kept], room)
        return [self._cut(patch, share) for patch, share in zip(kept, shares, strict=True)]

    def _cut(self, patch: str, room: int) -> str:
        if _quoted_size(patch) <= room:
            return patch.removesuffix("\n")
        quote = clip(as_quote(patch), room - len("> \n"), self.more, prefix="> ")
        return "\n".join(line.removeprefix("> ") for line in quote.split("\n"))


def file_sections(changed: ChangedFiles, diff_heading: str, diff_bytes: int) -> list[GoalPart]:
    files = QuotedFiles(*changed)
    heading = "The merge request's files, with the generated ones last:"
    listing = "`git diff --stat` against the target lists them."
    names = files.names()
    sections = [GoalPart.quoting(heading, lambda _room: names, _NAMES_BYTES, listing)]
    if any(file.diff for file in files.files):
        sections.append(GoalPart.quoting(diff_heading, files.diff, diff_bytes, files.more))
    return sections


def _name_line(file: FileDiff, is_not_utf8: bool) -> str:
    lines = f"\n{file.diff}"
    added, removed = lines.count("\n+"), lines.count("\n-")
    facts = {
        f"+{added} -{removed}": added or removed,
        "new": file.new_file,
        "deleted": file.deleted_file,
        f"was {file.old_path}": file.old_path != file.new_path,
        "generated": is_generated(file),
        "has invisible characters, which are not quoted": strip_invisible(file.diff) != file.diff,
        "is or was not UTF-8, so the diff shows some characters wrongly": is_not_utf8,
        "too large for GitLab to show: use git diff": file.too_large,
        "collapsed by GitLab: use git diff": file.collapsed and not file.too_large,
    }
    said = ", ".join(fact for fact, holds in facts.items() if holds)
    return one_line(f"{file.new_path} ({said})" if said else file.new_path)


def _patch(file: FileDiff) -> str:
    return f"--- a/{one_line(file.old_path)}\n+++ b/{one_line(file.new_path)}\n{strip_invisible(file.diff)}"


def _quoted_size(text: str) -> int:
    return size(as_quote(text)) + 1
