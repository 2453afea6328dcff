"""Lets the agent check its findings and replies with the code that will post them. Nothing is stored."""

from collections.abc import Iterator, Sequence
from typing import Any

from bellpull.errors import ApiError, Refused
from bellpull.reading.rights import RunRights
from bellpull.reviews.anchors import OffDiff, PlacedFinding, place
from bellpull.reviews.diff_lines import DiffVersions, ReviewDiff
from bellpull.reviews.duplicates import without_duplicates
from bellpull.reviews.file_texts import FileTexts, file_texts
from bellpull.reviews.finding_text import place_of
from bellpull.reviews.parse.handed_files import FINDINGS_FILE, REPLIES_FILE, ReviewFiles, read_review
from bellpull.reviews.parse.json_files import counted, one_line
from bellpull.reviews.paths import file_exists, with_true_paths
from bellpull.reviews.suggestions import NoSuggestion, suggestion_for
from bellpull.run_api.access import require_open
from bellpull.run_api.read_call import UNSEEN
from bellpull.run_api.redaction import Redactor
from bellpull.services import Services
from bellpull.store.findings import Finding
from bellpull.store.records import Run

_MAX_LISTED = 50
_MAX_HUNKS = 10
_WHY: dict[OffDiff | None, str] = {
    "no_line": "it names no line of a file",
    "file_unchanged": "the merge request changes no file of this path",
    "line_unchanged": "the diff does not show this line",
    "too_large": "GitLab shows no diff of this file, for its size",
    "no_diff": "GitLab has no diff of the commit that was checked out",
}


def check_files(services: Services, run: Run, files: ReviewFiles) -> dict[str, Any]:
    require_open(run)
    review = read_review(files, Redactor(services).redact)
    lines = list(review.problems)
    if review.replies:
        lines.append(f"{REPLIES_FILE} answers {counted(len(review.replies), 'thread')}.")
    if review.has_findings_file:
        lines.append(f"{FINDINGS_FILE} has {counted(len(review.findings), 'finding')}.")
    if review.findings:
        try:
            lines += _places(services, run, review.findings)
        except Refused as refusal:
            raise ApiError(404, UNSEEN) from refusal
    return {"is_sound": not review.problems, "report": "\n".join(lines) or "There is nothing to post."}


def _places(services: Services, run: Run, findings: Sequence[Finding]) -> Iterator[str]:
    launch, rights = run.launched, RunRights(services, run.launched)
    if not launch.merge_request_id or not run.head_sha:
        yield "This request is not about a merge request, so they will be a list in the answer."
        return
    project_id = launch.project.id
    if not (access := rights.to("merge_requests", project_id)) or not rights.to("repository", project_id):
        raise ApiError(404, UNSEEN)
    diff = DiffVersions(access.gitlab, project_id, launch.merge_request_id).diff(
        run.head_sha, launch.diff_base
    )
    if diff:
        findings = with_true_paths(
            findings, diff, file_exists(access.gitlab, project_id, diff, services.clock)
        )
    placed = without_duplicates(place(findings, diff)).values()
    if joined := len(findings) - len(placed):
        yield f"Joined to another finding of the same fault on the same line: {joined:,}."
    most = services.config(launch.project.path).merged.max_review_threads
    on, off = [each for each in placed if each.anchor], [each for each in placed if not each.anchor]
    over_limit = f" Only the {most} most serious become threads." if len(on) > most else ""
    yield f"On the diff: {len(on):,}.{over_limit}"
    if off:
        yield f"Off the diff, and so only listed in the summary: {len(off):,}."
        for each in off[:_MAX_LISTED]:
            yield f"{_named(each.finding)}: {_WHY[each.off_diff]}.{_shown_lines(each.finding, diff)}"
        if len(off) > _MAX_LISTED:
            yield f"  … and {len(off) - _MAX_LISTED:,} more."
    texts = file_texts(access.gitlab, project_id, run.head_sha)
    if by_hand := list(_plain_fixes(on[: min(most, _MAX_LISTED)], texts)):
        yield f"Fixes that will be plain code, and no suggestion: {len(by_hand)}."
        yield from by_hand


def _named(finding: Finding) -> str:
    return f'  {one_line(place_of(finding), 300)} "{one_line(finding.text, 60)}"'


def _shown_lines(finding: Finding, diff: ReviewDiff | None) -> str:
    file = diff.file(finding.path, finding.side) if diff else None
    hunks: dict[int, list[int]] = {}
    for line in file.lines if file else ():
        if number := line.number(finding.side):
            hunks.setdefault(line.hunk, []).append(number)
    nearest = sorted(hunks.values(), key=lambda numbers: abs(numbers[0] - (finding.line or 0)))[:_MAX_HUNKS]
    ranges = ", ".join(f"{numbers[0]}-{numbers[-1]}" for numbers in sorted(nearest))
    return ranges and f" It shows the {finding.side} lines {ranges}."


def _plain_fixes(placed: Sequence[PlacedFinding], texts: FileTexts) -> Iterator[str]:
    for each in placed:
        for fix in each.finding.fixes:
            try:
                suggestion_for(fix, each, texts)
            except NoSuggestion as why:
                yield f"{_named(each.finding)}: {why}."
