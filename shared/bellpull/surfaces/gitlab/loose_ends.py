"""Whether a thread of requests and answers still holds something for a person to deal with."""

from collections.abc import Collection, Sequence

from bellpull.changes.skip_ci import COMMAND
from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.domain import run_id_for
from bellpull.reading.conversations import is_conversation, marker_of
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.surfaces.retries import gave_way
from bellpull.surfaces.stops import says_only

NO_PIPELINE = "I started no pipeline."
NO_JOBS = "I pushed the empty commit"
_FAILED = "❌"
_FINISHED = ("✅", "❓")


def leaves_work(run: Run) -> bool:
    """Return whether the answer lists findings that have no thread, or says that something was not done."""
    review, publication = run.review, run.publication
    if review and (review.listed or review.has_problems or review.has_news_of_repeats):
        return True
    if run.has_refused_actions or (run.review_parts and review is None):
        return True
    if publication is None or not publication.note:
        return False
    return publication.merge_request_url is None or publication.has_left_out


def is_failed_command(reply: Note) -> bool:
    return marker_of(reply)[0] == "progress" and reply.body.startswith((NO_PIPELINE, NO_JOBS))


def is_settled(store: Store, project_id: int, discussion: Discussion, accounts: Collection[int]) -> bool:
    """Return whether the thread holds only requests and answers, and every request has come to a good end."""
    if not is_conversation(discussion, accounts):
        return False
    notes = [note for note in discussion.notes if not note.system]
    progress = {marker_of(note)[1]: note for note in notes if note.is_progress_of(accounts)}
    if any(marker_of(note)[1] not in progress for note in notes if note.author.id in accounts):
        return False  # Such as what a push's review has found.
    for note in (note for note in notes if note.author.id not in accounts):
        is_taken_up = any(run_id_for("note", project_id, note.id, each) in progress for each in accounts)
        if not (is_taken_up or _is_command(note)):
            return False  # A remark, or a request that is still on its way.
    runs = [(note, store.runs.get(run_id)) for run_id, note in progress.items()]
    # A reply to a command has no run, and no sign at its start. A run that has expired cannot be judged.
    if any(run is None and not note.body[0].isascii() for note, run in runs):
        return False
    if any(map(is_failed_command, [note for note, run in runs if run is None][-1:])):
        return False
    return _have_ended_well([(note, run) for note, run in runs if run])


def _have_ended_well(runs: Sequence[tuple[Note, Run]]) -> bool:
    """Judge the runs, oldest first, each with its progress note.

    A retry takes the place of a failure, and a person's next request answers the question put to them.
    A failure that left a patch is also made good by a later run's commit, since that run was given the patch.
    """
    failures: list[Run] = []
    asked = set()
    replaced = gave_way([run for _, run in runs])
    for note, run in runs:
        if run.id in replaced:
            continue
        person = run.origin.user.id if run.origin else None
        if not run.passed_on:  # That was written before the question.
            asked.discard(person)
        if run.retry_of:
            failures = failures[:-1]
        if note.body.startswith(_FAILED):
            failures.append(run)
        elif not note.body.startswith(_FINISHED) or leaves_work(run):
            return False
        elif run.has_question:
            asked.add(person)
        elif run.publication and run.publication.commit:
            failures = [each for each in failures if not each.change_parts or each.has_no_patch]
    return not failures and not asked


def _is_command(note: Note) -> bool:
    """Return whether the note is one of the commands whose replies have ids of another kind, or no reply."""
    return any(says_only(command, note.body, ignoring=lambda _: True) for command in ("stop", COMMAND))
