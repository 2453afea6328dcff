"""A dry run's findings, each with its lines of the diff, or with the reason why it could have no thread."""

from collections.abc import Iterable, Iterator

from bellpull.reviews.anchors import OffDiff, PlacedFinding
from bellpull.reviews.finding_text import fix_as_code
from bellpull.store.dry_runs import PreviewedFinding

_MAX_LINES = 10
_MAX_LINE_CHARACTERS = 300
_OFF_DIFF: dict[OffDiff | None, str] = {
    "no_line": "it names no line",
    "file_unchanged": "the merge request does not change this file",
    "line_unchanged": "its lines are not in the diff",
    "too_large": "GitLab shows no diff of this file",
    "no_diff": "there is no diff to put it on",
}


def previewed(findings: Iterable[PlacedFinding], max_threads: int) -> Iterator[PreviewedFinding]:
    threads = 0
    for placed in findings:
        finding, why = placed.finding, _OFF_DIFF.get(placed.off_diff)
        threads += placed.anchor is not None
        if why is None and threads > max_threads:
            why = f"it is past the limit of {max_threads} on threads"
        yield PreviewedFinding(
            text="\n\nAlso reported as: ".join([finding.text, *finding.other_texts]),
            rule=f"{finding.tool} {finding.rule}".strip(),
            code=_code(placed),
            fixes=tuple(map(fix_as_code, finding.fixes)),
            no_thread_because=why,
            **finding.model_dump(include={"path", "line", "end_line", "side", "severity"}),
        )


def _code(placed: PlacedFinding) -> tuple[tuple[int, str], ...]:
    lines, is_old = placed.anchor.lines if placed.anchor else (), placed.finding.side == "old"
    numbered = ((line.old_line if is_old else line.new_line, line.text) for line in lines)
    return tuple((number, text[:_MAX_LINE_CHARACTERS]) for number, text in numbered if number)[:_MAX_LINES]
