"""A job reports its progress and its result."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bellpull.changes.handed_in import MAX_LISTED_PATHS, Changes
from bellpull.domain import Record
from bellpull.errors import Reason
from bellpull.run_api.access import require_open
from bellpull.run_api.redaction import Redactor
from bellpull.services import Services
from bellpull.store.records import Checkpoint, Outcome, Workflow
from bellpull.trigger.leases import announce_finish
from bellpull.trigger.limits import spend_counter

MAX_ANSWER_BYTES = 60_000  # Even escaped as JSON, at six bytes for one, it fits a row.
MAX_CHECKPOINT_CHARACTERS = 2_000
_PROGRESS_PAUSE = 5


def _fits(answer: str) -> str:
    if len(answer.encode()) > MAX_ANSWER_BYTES:
        raise ValueError(f"an answer may have {MAX_ANSWER_BYTES:,} bytes")
    return answer


class Progress(Record):
    sequence: int
    text: str = Field(max_length=MAX_CHECKPOINT_CHARACTERS)


class Result(Record):
    status: Literal["succeeded", "failed", "timed_out"]
    answer: Annotated[str, AfterValidator(_fits)] = ""
    detail: str | None = Field(default=None, max_length=500)
    log_tail: str = Field(default="", max_length=MAX_CHECKPOINT_CHARACTERS)
    cost_usd: float | None = Field(default=None, ge=0, le=100_000)

    @property
    def reason(self) -> Reason | None:
        if self.status == "succeeded":
            return None if self.answer.strip() else Reason.NO_RESPONSE
        return Reason.TIMED_OUT if self.status == "timed_out" else Reason.FLOW_FAILED


def checkpoint(services: Services, workflow: Workflow, progress: Progress) -> None:
    require_open(workflow)
    if not progress.text:
        return
    services.store.last_checkpoints.put(
        workflow.id, Checkpoint(text=Redactor(services).redact(progress.text))
    )
    if workflow.shows_progress and services.clock() >= workflow.progress_at + _PROGRESS_PAUSE:
        services.store.workflows.record(workflow.id, None, progress_at=services.clock())
        services.bus.publish(("WorkloadProgressed", {"run_id": workflow.id, "progress": progress.sequence}))


def hand_in(services: Services, workflow: Workflow, changes: Changes) -> None:
    require_open(workflow)
    redactor = Redactor(services)
    paths = [redactor.redact(path) for path in changes.touched_paths()[:MAX_LISTED_PATHS]]
    if any(map(redactor.finds_secret, changes.contents())):
        changes = changes.model_copy(update={"files": [], "patch": b"", "problem": "secret"})
    changes = changes.model_copy(update={"paths": paths})
    parts = services.store.changes.put(workflow.id, changes.pack())
    services.store.workflows.record(workflow.id, "changes handed in", unless=("outcome",), change_parts=parts)


def finish(services: Services, workflow: Workflow, result: Result) -> None:
    """Record the result unless the run has an outcome. A repeat only wakes the callback again."""
    workflows = services.store.workflows
    if workflow.outcome is None:
        redact = Redactor(services).redact
        final = Checkpoint(text=redact(result.answer), log_tail=redact(result.log_tail))
        services.store.final_checkpoints.put(workflow.id, final)
        outcome = Outcome(reason=result.reason, detail=redact(result.detail or ""), job_is_over=True)
        workflow = workflows.settle(workflow.id, outcome, cost_usd=result.cost_usd) or workflow
    if result.cost_usd and workflow.cost_usd is None:
        # A stop came first, and its ending may be over. The money is spent all the same.
        services.store.counters.spend(spend_counter(workflow.launched), workflow.id, result.cost_usd)
        workflows.record(workflow.id, None, cost_usd=result.cost_usd)
    if workflow.closed_at is None:
        announce_finish(services, workflow.id)
