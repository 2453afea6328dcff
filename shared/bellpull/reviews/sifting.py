"""Which of a run's findings are new. Those are remembered, so that no later review repeats them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bellpull.clients.gitlab_models import Discussion, Position
from bellpull.reading.places import place_of
from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.diff_lines import ReviewDiff
from bellpull.reviews.file_texts import FileTexts, file_texts
from bellpull.reviews.finding_text import FileLinks, as_list
from bellpull.reviews.markers import finding_id, finding_in
from bellpull.reviews.repeats import KEPT_CHARACTERS, ReviewedCode, find_repeats, fingerprint
from bellpull.services import Services
from bellpull.store.findings import Finding, Side
from bellpull.store.records import Run
from bellpull.store.review_memory import ReviewMemory, Said, memory_key

_READING_SECONDS = 8
_REWORDED_BYTES = 6_000


@dataclass(frozen=True)
class NewFinding:
    number: int
    """Its place in the list that was handed in, from 0."""
    placed: PlacedFinding
    fingerprint: str


@dataclass(frozen=True)
class Sifted:
    new: Sequence[NewFinding]
    notes: Sequence[str] = ()
    """Markdown for the summary."""
    found_again: Collection[str] = ()
    """The ids of earlier findings."""


def sift(
    services: Services,
    run: Run,
    findings: Sequence[PlacedFinding],
    threads: Sequence[Discussion],
    diff: ReviewDiff | None,
    texts: FileTexts,
) -> Sifted:
    """`threads` are the merge request's, without this run's. Hold the lock, since the memory is rewritten.

    That is done before anything is posted: whatever happens then, each finding gets a thread or is listed.
    """
    launch, memories = run.launched, services.store.review_memories
    memory = memories.get(memory_key(launch)) or ReviewMemory()
    earlier = [said for said in memory.said if said.run_id != run.id]
    code = _code(services, run, diff, texts)
    spots = [code.spot(placed.finding) for placed in findings]
    repeats = find_repeats(findings, _standing(services, run, earlier, threads), code) if findings else {}
    new = [
        NewFinding(number, placed, fingerprint(placed))
        for number, placed in enumerate(findings)
        if number not in repeats
    ]
    said = [
        Said(
            id=finding_id(run.id, each.number),
            fingerprint=each.fingerprint,
            commit=run.head_sha,
            spot=spots[each.number],
            text=each.placed.finding.text[:KEPT_CHARACTERS],
            **each.placed.finding.model_dump(include={"path", "line", "side", "rule"}),
        )
        for each in new
    ]
    reviewed = memory.reviewed | {launch.flow_config_id: run.head_sha or ""}
    memories.put(memory_key(launch), ReviewMemory.within_a_row(reviewed, [*said, *earlier]))
    links = FileLinks(launch.project.web_url, run.head_sha, diff.refs.base_sha if diff else None)
    left_out = [(findings[number].finding, before) for number, before in repeats.items()]
    return Sifted(new, _notes(left_out, links), {before.id for before in repeats.values()})


def _code(services: Services, run: Run, diff: ReviewDiff | None, texts: FileTexts) -> ReviewedCode:
    launch, deadline = run.launched, services.clock() + _READING_SECONDS
    sides: dict[Side, FileTexts] = {"new": texts}
    if diff:
        gitlab = services.gitlab.acting_as(launch.service_account.username)
        sides["old"] = file_texts(gitlab, launch.project.id, diff.refs.base_sha)
    return ReviewedCode(diff, sides, lambda: services.clock() < deadline)


def _standing(
    services: Services, run: Run, remembered: Sequence[Said], threads: Sequence[Discussion]
) -> list[Said]:
    """What a person has resolved stands. What an agent resolved as fixed is news if it is found again."""
    standing = {said.id: said for said in remembered}
    accounts = services.config().settings.account_ids.values()
    for note in (thread.notes[0] for thread in threads):
        if marker := finding_in(note, run.launched.service_account.id):
            name = finding_id(marker.run_id, marker.subject)
            if note.resolved and note.resolved_by and note.resolved_by.id in accounts:
                standing.pop(name, None)
            elif name not in standing and note.position:
                standing[name] = _from_thread(name, marker.fingerprint, note.position)
    return list(standing.values())


def _from_thread(name: str, known_by: str, position: Position) -> Said:
    """A thread outlasts the stored memory, and is then known by its exact words and code."""
    place = place_of(position)
    side: Side = "old" if place.removed else "new"
    return Said(id=name, fingerprint=known_by, path=place.path, line=place.first_line, side=side)


def _notes(left_out: Sequence[tuple[Finding, Said]], links: FileLinks) -> list[str]:
    if not left_out:
        return []
    count = "1 finding" if len(left_out) == 1 else f"{len(left_out):,} findings"
    notes = [f"I left out {count} that an earlier review had made."]
    # Taking other words for the same fault is a guess, so a reader can check it.
    if reworded := [new for new, old in left_out if old.text not in ("", new.text[:KEPT_CHARACTERS])]:
        items = as_list(reworded, links, _REWORDED_BYTES)
        notes.append(f"<details>\n<summary>Said before in other words</summary>\n\n{items}\n\n</details>")
    return notes
