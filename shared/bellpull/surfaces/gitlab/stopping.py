"""`stop`, said to an account in a GitLab thread."""

import re
from collections.abc import Collection, Sequence

from bellpull.clients.gitlab_models import Note
from bellpull.domain import User, run_id_for
from bellpull.errors import Refused
from bellpull.services import Services
from bellpull.store.records import StopMark
from bellpull.surfaces.gitlab.request import ThreadContext
from bellpull.surfaces.gitlab.thread import Thread, thread_key
from bellpull.surfaces.wording import STOP_WORDING
from bellpull.telemetry import log_fault
from bellpull.trigger.stop import is_stop, stop_in_thread

_NAME = re.compile(r"@([\w.-]*[\w-])", re.ASCII)


def says_stop(note: str, accounts: Collection[str]) -> bool:
    """Whether the note says stop and no more, apart from the accounts' names."""
    return len(note) < 1000 and is_stop(
        _NAME.sub(lambda name: "" if name[1].lower() in accounts else name[0], note)
    )


def stop_thread(
    services: Services, accounts: Sequence[User], project_id: int, parent: str, discussion_id: str, note: Note
) -> None:
    act_id = run_id_for("stop", project_id, note.id)
    result = stop_in_thread(
        services,
        act_id,
        thread_key(project_id, discussion_id),
        StopMark(user=note.author, position=note.id),
        [account.id for account in accounts],
    )
    if result.verdict == "stopping":
        return  # The run's own note will say so.
    place = ThreadContext(
        run_id=act_id,
        account=accounts[0].username,
        project_id=project_id,
        parent=parent,
        discussion_id=discussion_id,
    )
    thread = Thread(services.gitlab.acting_as(place.account), place)
    try:
        if not (result.is_repeat and thread.find("progress")):
            thread.post("progress", STOP_WORDING[result.verdict])
    except Refused as refusal:
        log_fault("A stop could not be answered", refusal)
