"""Finds the runs that nobody has reported on. The callback does the rest, one message to a run."""

from itertools import islice

from bellpull.clients.aws import MAX_BATCH
from bellpull.errors import NOT_STARTED, BellpullError, Reason, Wording
from bellpull.job_limits import GRACE_SECONDS
from bellpull.outages import LONG_OUTAGE, LONGEST_OUTAGE, gitlab_is_away
from bellpull.services import Services
from bellpull.store.records import Outcome, Run, Workload
from bellpull.telemetry import count, log_fault, logger
from bellpull.trigger.lost_runner import lost_runner

_EARLIER_GRACE_SECONDS = 300  # The job of an earlier release gives up sooner, and is never seen to be lost.
_CLONE_SECONDS = 900  # The deploy token lives no longer than this.
_OVERDUE_SECONDS = 600
_NO_RUNNER = Wording(
    NOT_STARTED,
    "The runners may all be busy. If they are not, ask whoever runs Bellpull to run `bellpull doctor`.",
)
_NO_GITLAB = Wording(NOT_STARTED, "Please ask again.")
_SLOW_CLONE = Wording(
    NOT_STARTED,
    "GitLab may have been away, so ask again. "
    "If the repository is huge, ask whoever runs Bellpull to set `checkout.depth`.",
)


def wake_due_runs(services: Services) -> None:
    """Queue a message for each run that is due.

    A woken run moves to the back, so the runs that a timeout cuts off come first the next time.
    """
    due = services.store.runs.due()
    while batch := list(islice(due, MAX_BATCH)):
        overdue = [run_id for run_id, due_at in batch if services.clock() - due_at > _OVERDUE_SECONDS]
        for run_id in overdue:
            logger.warning("A run is overdue", run_id=run_id)
        # Counted before the sending, so that the alarm also sounds when that is what fails.
        if late := len(overdue):
            count("RunsOverdue", late)
        services.retry_queue.send_batch([{"run_id": run_id} for run_id, _ in batch])


def silent_outcome(services: Services, run: Run) -> Outcome | None:
    """Return the outcome of a run whose job will not report, or `None` while the job still may."""
    if (workload := run.running_workload) is None:
        return None
    try:
        verdict = services.runners[run.launched.runner].verdict(run, services.config(), workload)
    except BellpullError as error:
        # It is asked again soon, and the time limits hold without it.
        log_fault("The runner could not be asked", error)
        if not run.cloned and gitlab_is_away(services, error):
            return _without_gitlab(services, run)
        verdict = None
    if verdict := verdict or lost_runner(services, run):
        return verdict
    late = _out_of_time(run, services.clock())
    return _explained(services, run, workload, late) if late and run.job is None else late


def _without_gitlab(services: Services, run: Run) -> Outcome | None:
    """Restart the wait for a runner while GitLab is away, or return a timeout if the time is up.

    No runner can take a job or clone while GitLab is away.
    """
    now, began = services.clock(), run.started_at or run.created_at
    if run.job is None and now - began < LONGEST_OUTAGE:
        services.store.runs.record(run.id, None, gitlab_away_at=now)
        if run.gitlab_away_at and run.gitlab_away_at < began + LONG_OUTAGE <= now:
            count("DelayedByOutage")
        return None
    late = _out_of_time(run, now)
    return late and late.model_copy(update={"detail": "GitLab was not answering.", "wording": _NO_GITLAB})


def _explained(services: Services, run: Run, workload: Workload, late: Outcome) -> Outcome:
    try:
        why = services.runners[run.launched.runner].why_unclaimed(run, services.config(), workload)
    except BellpullError as error:
        log_fault("The runner could not be asked", error)
        why = None
    if why is None:
        return late
    detail = f"{why.what} I waited {run.launched.wait_limit_minutes} minutes."
    return late.model_copy(update={"detail": detail, "wording": Wording(NOT_STARTED, why.advice)})


def _out_of_time(run: Run, now: float) -> Outcome | None:
    launch, job, wording = run.launched, run.job, None
    if job is None:
        deadline = (run.gitlab_away_at or run.started_at or now) + launch.wait_limit_minutes * 60
        detail = f"No runner took the job within {launch.wait_limit_minutes} minutes."
        wording = _NO_RUNNER
    elif not run.cloned:
        deadline = (
            job.claimed_at
            + _CLONE_SECONDS
            + (launch.environment.install_seconds if launch.environment else 0)
        )
        detail = "The job did not finish cloning."
        wording = _SLOW_CLONE
    else:
        grace = GRACE_SECONDS if job.always_beats else _EARLIER_GRACE_SECONDS
        deadline = job.claimed_at + launch.time_limit_minutes * 60 + grace
        detail = f"The job passed its limit of {launch.time_limit_minutes} minutes without reporting."
    if now <= deadline:
        return None
    count("RunsOverdue")
    return Outcome(reason=Reason.TIMED_OUT, detail=detail, wording=wording)
