"""The steps that come with a job's other reports, checked and put on the gateway's clock."""

from typing import Annotated, get_args

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from bellpull.domain import Record
from bellpull.job_limits import MAX_JOB_STEPS
from bellpull.job_protocol import StepName
from bellpull.services import Services
from bellpull.store.job_steps import JobStep
from bellpull.store.records import Run


class ReportedStep(Record):
    name: str
    began: float = Field(ge=0)
    ended: float | None = Field(default=None, ge=0)


def _known(value: object, validate: ValidatorFunctionWrapHandler) -> tuple[ReportedStep, ...]:
    """Keep the first steps of known kinds. A bad list is dropped, so that it does not lose its report."""
    try:
        return tuple(step for step in validate(value) if step.name in get_args(StepName))[:MAX_JOB_STEPS]
    except ValidationError:
        return ()


ReportedSteps = Annotated[tuple[ReportedStep, ...], WrapValidator(_known)]


def merged_steps(run: Run, reported: ReportedSteps, now: float) -> tuple[JobStep, ...]:
    """Return the run's steps, with what the report adds.

    Every report lists the steps from the first. No stored time changes, so a repeated or late report is
    harmless, and a job can cause only two writes for each step.
    """
    origin = run.claim_answered_at or (run.job.claimed_at if run.job else now)
    steps = list(run.job_steps)
    for number, each in enumerate(reported):
        if number == len(steps):
            steps.append(JobStep(name=each.name, began_at=min(origin + each.began, now)))
        step = steps[number]
        if step.ended_at is None and each.ended is not None:
            ended_at = max(step.began_at, min(origin + each.ended, now))
            steps[number] = step.model_copy(update={"ended_at": ended_at})
    return tuple(steps)


def keep_steps(services: Services, run: Run, reported: ReportedSteps) -> bool:
    """Store what is new in the report, even after a stop, and say whether there was any."""
    steps = merged_steps(run, reported, services.clock())
    if steps == run.job_steps:
        return False
    # A result that has come since the run was read has brought newer steps.
    services.store.runs.record(run.id, None, unless=() if run.outcome else ("outcome",), job_steps=steps)
    return True
