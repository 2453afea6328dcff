"""A job reports its progress."""

from collections.abc import Callable

from pydantic import Field

from bellpull.domain import Record
from bellpull.job_limits import (
    MAX_CHECKPOINT_CHARACTERS,
)
from bellpull.job_protocol import ProgressReply
from bellpull.run_api import steering
from bellpull.run_api.access import require_open
from bellpull.run_api.redaction import Redactor
from bellpull.services import Services
from bellpull.store.checkpoints import Checkpoint, HostRefusals, McpFailure, SetupFailure
from bellpull.store.commands import CommandRecord
from bellpull.store.records import Run
from bellpull.trigger.lost_runner import note_heartbeat

_PROGRESS_PAUSE = 5
MAX_DETAIL_CHARACTERS = 500
_SETUP_TAIL_CHARACTERS = 800


class Mishaps(Record):
    """What went wrong beside the agent's own work. A stopped job sends no result, so progress has it too."""

    guidance_problems: tuple[str, ...] = ()
    setup_failures: tuple[SetupFailure, ...] = ()
    refused_hosts: HostRefusals | None = None
    mcp_problems: tuple[McpFailure, ...] = ()

    def added_to(self, kept: Checkpoint, redact: Callable[[str], str]) -> Checkpoint:
        problems = [redact(each)[:MAX_CHECKPOINT_CHARACTERS] for each in self.guidance_problems[:2]]
        failures = [
            SetupFailure(
                detail=redact(each.detail)[:MAX_DETAIL_CHARACTERS],
                log_tail=redact(each.log_tail).strip()[-_SETUP_TAIL_CHARACTERS:],
            )
            for each in self.setup_failures[:3]
        ]
        refused = self.refused_hosts and self.refused_hosts.cleaned(redact)
        found = {"guidance_problems": problems, "setup_failures": failures, "refused_hosts": refused}
        return kept.model_copy(update={name: value for name, value in found.items() if value})


class Progress(Mishaps):
    sequence: int
    text: str = Field(max_length=MAX_CHECKPOINT_CHARACTERS)
    commands: CommandRecord | None = None
    can_steer: bool = False
    passed_on: tuple[str, ...] = ()


def checkpoint(services: Services, run: Run, progress: Progress) -> ProgressReply:
    _keep(services, require_open(run), progress)
    messages = steering.exchange(services, run, progress.passed_on, can_steer=progress.can_steer)
    return {"steering": messages} if messages else {}


def _keep(services: Services, run: Run, progress: Progress) -> None:
    if progress.commands:
        services.store.last_commands.put(run.id, progress.commands.cleaned(Redactor(services).redact))
    if not (progress.text or progress.model_fields_set & Mishaps.model_fields.keys()):
        note_heartbeat(services, run.id)
        return
    checkpoints, now = services.store.last_checkpoints, services.clock()
    last, redact = checkpoints.get(run.id) or Checkpoint(text=""), Redactor(services).redact
    is_due = bool(progress.text) and run.shows_progress and now >= last.announced_at + _PROGRESS_PAUSE
    announced_at = now if is_due else last.announced_at
    newest = {"text": redact(progress.text) or last.text, "announced_at": announced_at, "heard_at": now}
    checkpoints.put(run.id, progress.added_to(last.model_copy(update=newest), redact))
    if is_due:
        services.bus.publish(("WorkloadProgressed", {"run_id": run.id, "progress": progress.sequence}))
