"""Replies once to a stop or a command. These have no run to claim, so a stored mark prevents repeats."""

from collections.abc import Callable

from bellpull.errors import PassingFault, Refused
from bellpull.store.documents import Documents, Mark
from bellpull.telemetry import log_fault

_CLAIM_SECONDS = 60


def reply_once(marks: Documents[Mark], act_id: str, now: float, reply: Callable[[bool], None]) -> None:
    """Call `reply`, unless the command has been answered already.

    `reply` is told whether an earlier try broke off, and so may have posted.
    """
    is_first = marks.add(act_id, Mark(at=now))
    if not is_first and (mark := marks.get(act_id)):
        if mark.done:
            return
        if now < mark.at + _CLAIM_SECONDS:
            raise PassingFault("The command is being handled.", retry_after=_CLAIM_SECONDS)
        marks.put(act_id, Mark(at=now))
    try:
        reply(not is_first)
    except Refused as refusal:
        log_fault("A command could not be answered", refusal)
    marks.put(act_id, Mark(at=now, done=True))
