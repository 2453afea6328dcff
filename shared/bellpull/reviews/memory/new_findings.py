"""Which of a run's findings are new. Those are remembered, so that no later review repeats them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from bellpull.clients.gitlab.models import Discussion, Note, Position
from bellpull.reading.places import place_of
from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.diff_lines import ReviewDiff
from bellpull.reviews.file_texts import FileTexts, file_texts
from bellpull.reviews.finding_text import FileLinks, severity_of
from bellpull.reviews.markers import ReviewMarker, finding_id, finding_in
from bellpull.reviews.memory.left_out import Repeat, notes_on
from bellpull.reviews.memory.repeats import (
    KEPT_CHARACTERS,
    ReviewedCode,
    find_repeats,
    find_rewritten,
    fingerprint,
)
from bellpull.services import Services
from bellpull.store.findings import Side
from bellpull.store.records import Run
from bellpull.store.review_memory import PostedFinding, ReviewMemory, TrackedLines, memory_key

_READING_SECONDS = 8


@dataclass(frozen=True)
class NewFinding:
    number: int
    """Its place in the list that was handed in, from 0."""
    placed: PlacedFinding
    fingerprint: str


@dataclass(frozen=True)
class ComparedFindings:
    new: Sequence[NewFinding]
    notes: Sequence[str] = ()
    """Markdown for the summary."""
    found_again: Collection[str] = ()
    """The ids of earlier findings."""
    has_news: bool = False
    """Whether the notes show something about a repeat that no earlier review has shown."""
    repeated: int = 0


def compare_with_earlier(
    services: Services,
    run: Run,
    findings: Mapping[int, PlacedFinding],
    threads: Sequence[Discussion],
    diff: ReviewDiff | None,
    texts: FileTexts,
) -> ComparedFindings:
    """Separate new findings from repeats, and store the new ones.

    `findings` are keyed by their numbers. `threads` are the merge request's, without this run's. The caller
    must hold the review lock, since the memory is rewritten. That happens before anything is posted:
    whatever follows, each new finding gets a thread or is listed.
    """
    launch, memories = run.launched, services.store.review_memories
    memory = memories.get(memory_key(launch)) or ReviewMemory()
    earlier = [posted for posted in memory.said if posted.run_id != run.id]
    code = _code(services, run, diff, texts)
    tracked = {number: code.track(placed.finding) for number, placed in findings.items()}
    repeats = _repeats(services, run, findings, earlier, threads, code) if findings else {}
    new = [
        NewFinding(number, placed, fingerprint(placed))
        for number, placed in findings.items()
        if number not in repeats
    ]
    posted = [_as_posted(run, each, tracked[each.number]) for each in new]
    reviewed = memory.reviewed | {launch.flow_config_id: run.head_sha or ""}
    news = {each.news: memory.told.get(each.news, run.id) for each in repeats.values() if each.news}
    # A later try reads this row, and must find the same repeats in it.
    found_again = {each.earlier.id for each in repeats.values()}
    row = ReviewMemory.within_a_row(reviewed, [*posted, *earlier], news | memory.told, found_again)
    bases = memory.bases | {launch.flow_config_id: diff.refs.base_sha if diff else ""}
    memories.put(memory_key(launch), row.model_copy(update={"bases": bases}))
    links = FileLinks(launch.project.web_url, run.head_sha, diff.refs.base_sha if diff else None)
    return ComparedFindings(
        new, notes_on(list(repeats.values()), links), found_again, run.id in news.values(), len(repeats)
    )


def _as_posted(run: Run, new: NewFinding, tracked: TrackedLines | None) -> PostedFinding:
    return PostedFinding(
        id=finding_id(run.id, new.number),
        fingerprint=new.fingerprint,
        commit=run.head_sha,
        spot=tracked,
        text=new.placed.finding.text[:KEPT_CHARACTERS],
        **new.placed.finding.model_dump(include={"path", "line", "side", "rule", "severity"}),
    )


def _code(services: Services, run: Run, diff: ReviewDiff | None, texts: FileTexts) -> ReviewedCode:
    launch, deadline = run.launched, services.clock() + _READING_SECONDS
    sides: dict[Side, FileTexts] = {"new": texts}
    if diff:
        gitlab = services.gitlab.acting_as(launch.service_account.username)
        sides["old"] = file_texts(gitlab, launch.project.id, diff.refs.base_sha)
    return ReviewedCode(diff, sides, lambda: services.clock() < deadline)


def _repeats(
    services: Services,
    run: Run,
    findings: Mapping[int, PlacedFinding],
    remembered: Sequence[PostedFinding],
    threads: Sequence[Discussion],
    code: ReviewedCode,
) -> dict[int, Repeat]:
    launch = run.launched
    notes = dict(_finding_notes(threads, launch.service_account.id))
    page = f"{launch.project.web_url}/-/merge_requests/{launch.merge_request_id}"
    resolved = {_id_of(marker): f"{page}#note_{note.id}" for marker, note in notes.items() if note.resolved}
    standing = _standing(remembered, notes, services.config().settings.account_ids.values())
    numbers = list(findings)
    repeats = {
        numbers[index]: Repeat(findings[numbers[index]], posted, resolved.get(posted.id))
        for index, posted in find_repeats(list(findings.values()), standing, code).items()
    }
    settled = resolved.keys() | {each.earlier.id for each in repeats.values()}
    rewritten = find_rewritten(
        {number: placed for number, placed in findings.items() if number not in repeats},
        [posted for posted in standing if posted.id not in settled],
        code,
        partial(file_texts, services.gitlab.acting_as(launch.service_account.username), launch.project.id),
    )
    return repeats | {
        number: Repeat(findings[number], posted, None, is_rewritten=True)
        for number, posted in rewritten.items()
    }


def _finding_notes(threads: Sequence[Discussion], account_id: int) -> Iterator[tuple[ReviewMarker, Note]]:
    for thread in threads:
        if marker := finding_in(thread.notes[0], account_id):
            yield marker, thread.notes[0]


def _id_of(marker: ReviewMarker) -> str:
    return finding_id(marker.run_id, marker.subject)


def _standing(
    remembered: Sequence[PostedFinding], notes: Mapping[ReviewMarker, Note], accounts: Collection[int]
) -> list[PostedFinding]:
    """Return the earlier findings that should not be posted again.

    Those that a person resolved are among them. Those that an agent resolved as fixed are not, so they count
    as new if they are found again.
    """
    standing = {posted.id: posted for posted in remembered}
    for marker, note in notes.items():
        name = _id_of(marker)
        if name not in standing and note.position:
            standing[name] = _from_thread(name, marker.fingerprint, note.position)
        if note.resolved and note.resolved_by and note.resolved_by.id in accounts:
            standing.pop(name, None)
        elif name in standing and standing[name].severity is None:
            standing[name] = standing[name].model_copy(update={"severity": severity_of(note.body)})
    return list(standing.values())


def _from_thread(name: str, known_by: str, position: Position) -> PostedFinding:
    """Rebuild an earlier finding from its thread, which outlasts the stored memory.

    Such a finding is recognised only by its exact words and code.
    """
    place = place_of(position)
    side: Side = "old" if place.removed else "new"
    return PostedFinding(id=name, fingerprint=known_by, path=place.path, line=place.first_line, side=side)
