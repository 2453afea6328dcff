"""Hands what a failed run left to the next one: the cause to its retry, and its patch."""

import zlib

from bellpull.brief import earlier_tries
from bellpull.brief.attachments import MAX_FILE_BYTES, Attachment
from bellpull.brief.bundle import TriggerBundle
from bellpull.brief.launch import may_change_code
from bellpull.catalog.view import PlaceConfig
from bellpull.disclosure import knows_confidential
from bellpull.errors import FlowError
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.store.unfinished import UnfinishedWork
from bellpull.trigger import steering
from bellpull.trigger.registry import answers_in_gitlab
from bellpull.trigger.results import result_of

_READERS = ("members", "project", "outsiders")
_VISIBILITIES = ("private", "internal", "public")


def remember(services: Services, run: Run) -> None:
    """Note a failed run's patch, or forget those before a success. Call this before the turn is passed on.

    A run that may change nothing, such as a review, finishes nobody's work. Nor does one that only asks.
    """
    launch, rows, at = run.launch, services.store.unfinished_work, run.settled_at or run.created_at
    if launch is None or run.outcome is None or launch.may_change == "nothing":
        return
    if (key := _key(run, launch.project.id, launch.issue_id, launch.merge_request_id)) is None:
        return

    def is_finished(run_id: str) -> bool:
        earlier = services.store.runs.get(run_id)
        return earlier is None or _continues(run, earlier)

    if run.outcome.reason is None:
        if run.change_parts or not run.has_question:
            rows.change(key, UnfinishedWork(), lambda work: work.with_success(at, is_finished))
    elif run.change_parts and not run.has_no_patch:
        rows.change(key, UnfinishedWork(), lambda work: work.with_failure(at, run.id))


def added_to(services: Services, run: Run, bundle: TriggerBundle, config: PlaceConfig) -> TriggerBundle:
    """Return the bundle with the failure that the run retries, and with the patch that it may have."""
    retried = services.store.runs.get(run.retry_of) if run.retry_of else None
    if retried and isinstance(error := result_of(services.store, retried), FlowError):
        corrections = steering.taken_before(services, retried, bundle.current_user.id)
        goal = earlier_tries.with_corrections(bundle.goal, corrections)
        goal = earlier_tries.with_failure(goal, bundle.current_user.username, error)
        bundle = bundle.model_copy(update={"goal": goal})
    earlier = _left_a_patch(services, run, bundle)
    return _with_patch(services, bundle, earlier) if earlier and may_change_code(bundle, config) else bundle


def may_have_patch(bundle: TriggerBundle, earlier: Run, *, in_gitlab: bool) -> bool:
    """Return whether a request may be given an earlier run's patch. Its requester is a Developer."""
    then = earlier.launched
    if then.project.id != bundle.project.id or _READERS.index(bundle.readers) > _READERS.index(then.readers):
        return False
    if _VISIBILITIES.index(bundle.project.visibility) > _VISIBILITIES.index(then.project.visibility):
        return False
    # What the agent read with one person's rights may lie in a project that is closed to the next.
    if earlier.has_read_confidential and then.user.id != bundle.current_user.id:
        return False
    # An issue that is no longer confidential has more readers than it had. A chat's thread has the same.
    return bundle.confidential or not (in_gitlab and then.confidential)


def _key(run: Run, project_id: int, issue: int | None, merge_request: int | None) -> str | None:
    if not answers_in_gitlab(run.adapter_key):
        return run.thread_key
    return f"item:{project_id}:issue:{issue}" if issue else f"item:{project_id}:merge_request:{merge_request}"


def _left_a_patch(services: Services, run: Run, bundle: TriggerBundle) -> Run | None:
    """Return the newest run whose patch this one may have. A run of its own thread comes first."""
    item = {bundle.resource.kind: bundle.resource.iid} if bundle.resource else {}
    key = _key(run, bundle.project.id, item.get("issue"), item.get("merge_request"))
    work = services.store.unfinished_work.get(key) if key and not bundle.live_check else None
    if work is None:
        return None
    # A request in another thread may mean that work only if it was made after the failure.
    for_any_thread = {run_id for at, run_id in work.runs if at <= run.created_at}
    found = [services.store.runs.get(run_id) for _, run_id in reversed((*work.overtaken, *work.runs))]
    meant = [each for each in found if each and (each.id in for_any_thread or _continues(run, each))]
    in_gitlab = answers_in_gitlab(run.adapter_key)
    allowed = [each for each in meant if may_have_patch(bundle, each, in_gitlab=in_gitlab)]
    return min(allowed, key=lambda each: not _continues(run, each), default=None)


def _continues(run: Run, earlier: Run) -> bool:
    return earlier.id == run.retry_of or earlier.thread_key == run.thread_key


def _with_patch(services: Services, bundle: TriggerBundle, earlier: Run) -> TriggerBundle:
    from bellpull.changes.handed_in import Changes  # Few runs need it.

    if not (stored := services.store.changes.get(earlier.id, earlier.change_parts)):
        return bundle  # It has expired.
    changes = Changes.unpack(stored)
    link, name = f"[the patch of run {earlier.id}]", f"unfinished-{earlier.id}.patch"

    def read() -> list[bytes]:
        # One byte too many has it left out, with the cause.
        return [zlib.decompressobj(wbits=31).decompress(changes.patch, MAX_FILE_BYTES + 1)]

    more = {
        "goal": earlier_tries.with_patch(bundle.goal, link, name, is_partial=changes.patch_is_partial),
        "attachments": (Attachment(link, name, read), *bundle.attachments),
    }
    return bundle.model_copy(update=more | inherited_secrecy(bundle, earlier))


def inherited_secrecy(bundle: TriggerBundle, earlier: Run) -> dict[str, bool]:
    """Return the bundle's marks of confidence once it has the earlier run's patch."""
    return {
        "confidential": bundle.confidential or knows_confidential(earlier),
        # This run's own patch will hold the earlier one, so it must go to the same person only.
        "has_read_confidential": bundle.has_read_confidential or earlier.has_read_confidential,
    }
