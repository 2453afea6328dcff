"""What a review adds to the answer: how many threads it opened, and the findings that got no thread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bellpull.markdown import code_span
from bellpull.quoting import size
from bellpull.reviews.diff_lines import ReviewDiff
from bellpull.reviews.finding_text import FileLinks, as_list
from bellpull.reviews.parse.json_files import counted
from bellpull.reviews.post.reply_results import ReplyResult, describe_results
from bellpull.store.findings import Finding

# As much again as an answer may have. Both together fit a note, a row, and what `neutralise` reads.
MAX_LIST_BYTES = 60_000
_MAX_NAMED_FILES = 50
_MAX_NAME_CHARACTERS = 200


@dataclass(frozen=True)
class Summary:
    threads: int
    lists: Mapping[str, Sequence[Finding]]
    """The findings that got no thread, under a heading that says why."""
    replies: Sequence[ReplyResult]
    notes: Sequence[str]
    diff: ReviewDiff | None
    links: FileLinks

    def markdown(self) -> str:
        parts = [f"I opened {counted(self.threads, 'thread')} on the diff."] if self.threads else []
        lists = self._fitted_lists()
        for heading, findings in self.lists.items():
            parts += [f"**{heading} ({len(findings):,})**", lists[heading]]
        return "\n\n".join([*parts, *describe_results(self.replies), *self._too_large(), *self.notes])

    def _fitted_lists(self) -> dict[str, str]:
        """Write each list within the shared limit. Short lists go first, so long ones get the room left."""
        fitted: dict[str, str] = {}
        for heading, findings in sorted(self.lists.items(), key=lambda each: len(each[1])):
            room = MAX_LIST_BYTES - sum(map(size, fitted.values()))
            fitted[heading] = as_list(findings, self.links, room // (len(self.lists) - len(fitted)))
        return fitted

    def _too_large(self) -> list[str]:
        if self.diff is None:
            return []
        paths, parts = self.diff.too_large, []
        if paths:
            names = [code_span(_shortened(path, _MAX_NAME_CHARACTERS)) for path in paths[:_MAX_NAMED_FILES]]
            more = f", and {len(paths) - len(names):,} more" if len(paths) > len(names) else ""
            parts.append(f"⚠️ Too large to review, since GitLab shows no diff: {', '.join(names)}{more}.")
        if not self.diff.is_whole:
            parts.append("⚠️ The merge request has more files than GitLab shows. Those got no threads.")
        return parts


def _shortened(text: str, max_bytes: int) -> str:
    line = " ".join(text.split()).encode()
    return line.decode() if len(line) <= max_bytes else line[:max_bytes].decode(errors="ignore") + "…"
