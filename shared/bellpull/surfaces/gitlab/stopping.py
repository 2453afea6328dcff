"""`stop`, said to an account in a GitLab thread."""

from bellpull.domain import User
from bellpull.errors import Refused
from bellpull.services import Services
from bellpull.surfaces.gitlab.request import ThreadContext
from bellpull.surfaces.gitlab.thread import Thread, thread_key
from bellpull.surfaces.wording import STOP_WORDING
from bellpull.telemetry import log_fault
from bellpull.trigger.stop import is_stop, stop_in_thread


def says_stop(note: str, account: str) -> bool:
    return is_stop(note.lower().replace(f"@{account}", ""))


def stop_thread(services: Services, place: ThreadContext, user: User) -> None:
    """`place.run_id` identifies the request to stop."""
    result = stop_in_thread(
        services, place.run_id, thread_key(place.project_id, place.discussion_id or ""), user
    )
    if result.verdict == "stopping":
        return  # The run's own note will say so.
    thread = Thread(services.gitlab.acting_as(place.account), place)
    try:
        if not (result.is_repeat and thread.find("progress")):
            thread.post("progress", STOP_WORDING[result.verdict])
    except Refused as refusal:
        log_fault("A stop could not be answered", refusal)
