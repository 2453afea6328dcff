"""A job reports its progress."""

from collections.abc import Callable, Sequence
from typing import get_args

from pydantic import Field

from bellpull.domain import Record
from bellpull.job_limits import (
    MAX_CHECKPOINT_CHARACTERS,
)
from bellpull.job_protocol import McpProblem, ProgressReply
from bellpull.run_api import steering
from bellpull.run_api.access import require_open
from bellpull.run_api.redaction import Redactor
from bellpull.run_api.reported_steps import ReportedSteps, keep_steps
from bellpull.services import Services
from bellpull.store.checkpoints import Checkpoint, FailedServer, HostRefusals, SetupFailure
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
    mcp_problems: tuple[FailedServer, ...] = ()

    def added_to(
        self, kept: Checkpoint, redact: Callable[[str], str], servers: Sequence[str] = ()
    ) -> Checkpoint:
        """Add these mishaps to a checkpoint. `servers` names the run's MCP servers."""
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
        found |= {"mcp_problems": self._problems_of(servers)}
        return kept.model_copy(update={name: value for name, value in found.items() if value})

    def _problems_of(self, servers: Sequence[str]) -> tuple[FailedServer, ...]:
        """Return one known problem at most for each server, so that no text of the job's gets through."""
        known = {each.server: each for each in self.mcp_problems if each.problem in get_args(McpProblem)}
        return tuple(known[name] for name in servers if name in known)


class Progress(Mishaps):
    sequence: int
    text: str = Field(max_length=MAX_CHECKPOINT_CHARACTERS)
    commands: CommandRecord | None = None
    can_steer: bool = False
    passed_on: tuple[str, ...] = ()
    steps: ReportedSteps = ()


def checkpoint(services: Services, run: Run, progress: Progress) -> ProgressReply:
    has_new_steps = keep_steps(services, run, progress.steps)
    _keep(services, require_open(run), progress, has_new_steps=has_new_steps)
    messages = steering.exchange(services, run, progress.passed_on, can_steer=progress.can_steer)
    return {"steering": messages} if messages else {}


def _keep(services: Services, run: Run, progress: Progress, *, has_new_steps: bool) -> None:
    if progress.commands:
        services.store.last_commands.put(run.id, progress.commands.cleaned(Redactor(services).redact))
    has_news = bool(progress.text or progress.steps)
    if not (has_news or progress.model_fields_set & Mishaps.model_fields.keys()):
        note_heartbeat(services, run.id)
        return
    checkpoints, now = services.store.last_checkpoints, services.clock()
    last, redact = checkpoints.get(run.id) or Checkpoint(text=""), Redactor(services).redact
    # Steps are few, and an agent that prints nothing has no later text to put the note right.
    is_due = run.shows_progress and has_news and (has_new_steps or now >= last.announced_at + _PROGRESS_PAUSE)
    announced_at = now if is_due else last.announced_at
    newest = {"text": redact(progress.text) or last.text, "announced_at": announced_at, "heard_at": now}
    kept = progress.added_to(last.model_copy(update=newest), redact, run.launched.mcp_servers)
    checkpoints.put(run.id, kept)
    if is_due:
        services.bus.publish(("WorkloadProgressed", {"run_id": run.id, "progress": progress.sequence}))
