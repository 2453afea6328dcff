"""Lets the agent check its actions with the code that will apply them. Nothing is changed or stored."""

from typing import Any

from bellpull.actions.applying import permitted
from bellpull.actions.base import NotDone
from bellpull.actions.parsing import read_actions
from bellpull.actions.report import NOT_DONE, refusal
from bellpull.errors import RateLimited, Refused
from bellpull.reading.rights import RunRights
from bellpull.reviews.parse.handed_files import SentFile
from bellpull.reviews.parse.json_files import counted
from bellpull.run_api.access import require_open
from bellpull.run_api.redaction import Redactor
from bellpull.services import Services
from bellpull.store.records import Run


def check_actions(services: Services, run: Run, file: SentFile) -> dict[str, Any]:
    launch = require_open(run).launched
    if seconds := RunRights(services, launch).pause():
        raise RateLimited(
            "GitLab's rate limit is nearly reached, so the check has to wait.", retry_after=seconds
        )
    handed_in = read_actions(file, launch, Redactor(services).redact)
    refusals, sound = list(handed_in.problems), 0
    for entry in handed_in.entries:
        try:
            action, scene = permitted(services, run, entry)
            plan = action.check(scene)
        except (NotDone, Refused) as error:
            refusals.append(refusal(entry, NOT_DONE, error))
        else:
            refusals += [
                refusal(entry, "would be done only in part", why) for why in plan.get("left_out", ())
            ]
            sound += 1
    lines = [*refusals, f"{counted(sound, 'action')} would be done once you have finished."]
    return {"is_sound": not refusals, "report": "\n".join(lines)}
