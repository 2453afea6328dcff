"""`stop`, said to an account in a GitLab thread."""

from collections.abc import Sequence
from datetime import datetime

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.models import Note
from bellpull.domain import User, run_id_for
from bellpull.services import Services
from bellpull.surfaces.gitlab import resolving
from bellpull.surfaces.gitlab.request import ThreadContext
from bellpull.surfaces.gitlab.thread import NoteThread, quiet_key, thread_key
from bellpull.surfaces.gitlab.triggers.pushes import call_off
from bellpull.surfaces.replies import reply_once
from bellpull.surfaces.wording import STOP_WORDING
from bellpull.trigger import Run, stop_in_thread


def stop_id_for(project_id: int, note_id: int) -> str:
    return run_id_for("stop", project_id, note_id)


def _came_after(stop: Note, run: Run) -> bool:
    if note_id := run.request.get("note_id"):
        return bool(note_id > stop.id)
    return stop.created_at is None or run.created_at > datetime.fromisoformat(stop.created_at).timestamp()


def stop_thread(
    services: Services,
    config: PlaceConfig,
    accounts: Sequence[User],
    project_id: int,
    parent: str,
    discussion_id: str,
    note: Note,
    *,
    is_late: bool = False,
) -> None:
    # What a push starts has no thread, so a stop in any thread of the merge request reaches it.
    pushed_to = config.answering("merge_request_push")
    quiet = [quiet_key(parent, account.id) for account in accounts if account.username in pushed_to]
    for key in quiet:
        call_off(services, key, note)
    act_id = stop_id_for(project_id, note.id)
    result = stop_in_thread(
        services,
        act_id,
        thread_key(project_id, discussion_id),
        note.author,
        note.id,
        [account.id for account in accounts],
        quiet,
        spares=lambda run: is_late and _came_after(note, run),
    )
    if result.verdict == "stopping":
        return  # The run's own note will say so.
    if is_late and result.verdict == "nothing":
        return  # By now that is no news, and a later run may be under way.
    place = ThreadContext(
        run_id=act_id,
        account=accounts[0].username,
        project_id=project_id,
        parent=parent,
        discussion_id=discussion_id,
    )
    thread = NoteThread(services.gitlab.acting_as(place.account), place)

    def reply(may_have_posted: bool) -> None:
        # An earlier release left no mark, so a repeated stop has to look too.
        if not ((may_have_posted or result.is_repeat) and thread.find("progress")):
            thread.post("progress", STOP_WORDING[result.verdict])
        resolving.after_command(services, config.path, place, note.author)

    reply_once(services.store.command_replies, act_id, services.clock(), reply)
