"""A line for each earlier run of a task: what was asked, and its answer or why it failed.

A run gets none if its thread is quoted and says it all.

The runs are found by the marks on Bellpull's own notes, and their words are read from those notes. So what
has been deleted or edited does not come back, and nothing comes from a chat or the webhook.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from bellpull.brief.goal import item_name
from bellpull.brief.goal_parts import FRAME_BYTES, GoalPart
from bellpull.brief.quoted_threads import rest_of_thread
from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.disclosure import knows_confidential
from bellpull.domain import RUN_ID_PATTERN, Resource
from bellpull.markdown import visible_ends
from bellpull.quoting import Passage, cut_mark, quoted, size
from bellpull.reading.threads import PARSED_CHARACTERS
from bellpull.store.records import Run
from bellpull.store.store import Store

MAX_RUNS = 10  # Each costs a read of the table.
_PASSAGE_BYTES = 2_000
_RUNS_BYTES = 16_000
_MARK = re.compile(rf"<!-- bellpull:(progress|answer):({RUN_ID_PATTERN}) -->")
_FAILED = "❌"
_HEADING = "The earlier runs of this work that the threads above do not show in full, oldest first."


class ItemNotes(NamedTuple):
    """The notes of one item that a run may be shown, each with its thread's id."""

    resource: Resource
    notes: Sequence[tuple[str, Note]]
    read_at: float

    @classmethod
    def of(
        cls, resource: Resource, discussions: Iterable[Discussion], read_at: float, *, internal: bool
    ) -> "ItemNotes":
        notes = ((discussion.id, note) for discussion in discussions for note in discussion.notes)
        shown = [
            (thread, note) for thread, note in notes if not note.system and (internal or not note.internal)
        ]
        return cls(resource, shown, read_at)


@dataclass
class _Posts:
    """What one run has posted."""

    item: ItemNotes
    thread: str
    first_id: int
    by_kind: dict[str, Note] = field(default_factory=dict)


class _Line(NamedTuple):
    thread: str
    heading: str
    in_thread: Sequence[Passage]
    """What is quoted already if the thread is."""
    ending: Passage | None = None


def earlier_run_parts(
    store: Store,
    items: Iterable[ItemNotes],
    accounts: Collection[int],
    *,
    own_run: str,
    retried: str | None = None,
    own_thread: str | None,
    quoted_threads: Callable[[], Collection[str]],
) -> list[GoalPart]:
    """Return the section on earlier runs. It must be written after those that `quoted_threads` tells of."""
    known = (own_run, retried)  # A retry's goal has that request and its failure already.
    found = [(run_id, posts) for run_id, posts in _posts(items, accounts).items() if run_id not in known]
    found.sort(key=lambda each: each[1].first_id)
    lines: list[_Line] = []
    left = len(found)
    # Requests that still wait come last, and must not crowd out those that have ended.
    while left and len(lines) < MAX_RUNS and len(found) - left < 3 * MAX_RUNS:
        left -= 1
        run_id, posts = found[left]
        if line := _line(store, run_id, posts, own_thread):
            lines.insert(0, line)
    if not lines:
        return []
    need = min(sum(size(_text(line, ())) + 2 for line in lines), _RUNS_BYTES)
    return [GoalPart(need + FRAME_BYTES, partial(_write, lines, left, quoted_threads))]


def _posts(items: Iterable[ItemNotes], accounts: Collection[int]) -> dict[str, _Posts]:
    found: dict[str, _Posts] = {}
    for item in items:
        for thread, note in item.notes:
            # Anybody can copy a mark.
            if note.author.id in accounts and (mark := _MARK.fullmatch(note.body.rpartition("\n")[2])):
                found.setdefault(mark[2], _Posts(item, thread, note.id)).by_kind[mark[1]] = note
    return found


def _line(store: Store, run_id: str, posts: _Posts, own_thread: str | None) -> _Line | None:
    """Describe a run, unless it has not ended."""
    progress, answer = posts.by_kind.get("progress"), posts.by_kind.get("answer")
    run = _run_of(store, run_id, progress)
    note_id = run.request.get("note_id") if run else None
    asked = next((note for _, note in posts.item.notes if note.id == note_id), None)
    passage = partial(_passage, rest_of_thread(posts.item.resource, posts.thread))
    said = [passage(f"{asked.author.username} asked:", asked.body)] if asked else []
    cause = f", for the event `{run.request.get('event')}`" if run and not note_id else ""
    line = _Line(
        posts.thread, f"A run on {item_name(posts.item.resource)}{cause}, in thread {posts.thread}.", said
    )
    if answer:
        return line._replace(in_thread=[*said, passage("It answered:", answer.body)])
    if progress and progress.body.startswith(_FAILED):
        return line._replace(ending=passage("It failed:", progress.body.partition("\n\n")[0]))
    if run is None or (note_id and not asked) or not _is_yet_to_be_posted(run, posts.item.read_at):
        return None
    if run.outcome and run.outcome.reason:
        return line._replace(ending=passage("It failed:", run.outcome.reason.value.replace("_", " ")))
    # The surface gives the answers that the request's own thread still lacks.
    final = None if posts.thread == own_thread else store.final_checkpoints.get(run.id)
    return line._replace(ending=passage("It answered:", final.text)) if final else None


def _run_of(store: Store, run_id: str, progress: Note | None) -> Run | None:
    """Return the run that posted this progress note. A Maintainer can edit another run's mark into one."""
    if progress is None or (run := store.runs.get(run_id)) is None:
        return None
    return run if (run.receipt or {}).get("progress_note_id") == progress.id else None


def _is_yet_to_be_posted(run: Run, read_at: float) -> bool:
    """Whether the run has an ending, fit to pass on, that the notes could not show when they were read.

    A run passes its turn on before it posts.
    """
    is_late = not run.delivered or (run.closed_at is not None and run.closed_at > read_at)
    return run.status not in ("created", "running") and is_late and not knows_confidential(run)


def _passage(more: str, heading: str, markdown: str) -> Passage:
    return Passage(heading, visible_ends(markdown, PARSED_CHARACTERS, more, only_start=True).strip(), more)


def _text(line: _Line, quoted_threads: Collection[str]) -> str:
    is_above = line.thread in quoted_threads
    passages = [*([] if is_above else line.in_thread), *filter(None, [line.ending])]
    heading = line.heading if passages else f"{line.heading} Its answer is quoted above."
    return "\n".join([heading, *(quoted(passage, _PASSAGE_BYTES) for passage in passages)])


def _write(
    lines: Sequence[_Line], older: int, quoted_threads: Callable[[], Collection[str]], room: int
) -> str:
    above = quoted_threads()
    # A thread with a failure keeps all its lines, which show whether a later run did better.
    told = {line.thread for line in lines if line.ending or line.thread not in above}
    if not (texts := [_text(line, above) for line in lines if line.thread in told]):
        return ""
    while texts and sum(size(text) + 2 for text in texts) > room - FRAME_BYTES // 2:
        texts, older = texts[1:], older + 1
    marks = [cut_mark(f"{older} older runs", "The threads have them.")] if older else []
    return "\n\n".join([_HEADING, *marks, *texts])
