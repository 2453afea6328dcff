"""Carries an open run forward from its row alone, whatever woke it, as the table in `life` says."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from bellpull.clients.aws import AwsRefused
from bellpull.errors import FlowError, PassingFault, cannot_start
from bellpull.services import Services
from bellpull.store.lease import LeaseLost
from bellpull.store.records import Outcome, Run, RunFields
from bellpull.telemetry import about_run, log_fault, logger
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.ending import delete_deploy_tokens
from bellpull.trigger.life import ENDING, STARTING, Stage, State, stage_of
from bellpull.trigger.progress import due_progress
from bellpull.trigger.reconciler import silent_outcome
from bellpull.trigger.reviewing import discard_drafts


def handle_message(services: Services, message: Mapping[str, Any]) -> None:
    runs, run_id = services.store.runs, message["run_id"]
    if message.get("redeliver"):
        run = runs.get(run_id)
        if run and stage_of(run).state == State.UNDELIVERED:
            runs.reopen(run_id, **_to_do_again(run))
    advance(services, run_id, has_progress="progress" in message)


def _to_do_again(run: Run) -> RunFields:
    """Return the fields that a redrive clears, so that their steps are tried again.

    What the thread has been told stands.
    """
    fields: RunFields = {}
    if not run.delivered:
        if run.change_parts and run.publication and run.publication.commit is None:
            fields["publication"] = None
        if run.review and run.review.has_problems:
            fields["review"] = None
    return fields


def advance(services: Services, run_id: str, *, has_progress: bool = False) -> None:
    """Do whatever is due for a run. This is safe to call at any time."""
    runs = services.store.runs
    with about_run(run_id):
        run = runs.get(run_id)
        if run is None:
            return
        runs.shorten_timeline(run)
        if stage_of(run).act is None:
            delete_deploy_tokens(services, run)
            discard_drafts(services, run)
            return
        if has_progress and not run.outcome and due_progress(services, run) is None:
            return  # Taking the lease and giving it back are the dear part.
        outcome = None if run.outcome or has_progress else silent_outcome(services, run)
        if outcome:
            run = runs.settle(run_id, outcome) or run
        # If somebody else holds the lease, they see the outcome when they give it back.
        if lease := runs.lease(run):
            carry_on(Attempt(services, lease, has_progress=has_progress))


def carry_on(attempt: Attempt) -> None:
    """Act in one state after another, until an act gives the lease back."""
    with suppress(LeaseLost):
        while attempt.lease.is_held:
            _act(attempt, stage_of(attempt.run))


def _act(attempt: Attempt, stage: Stage) -> None:
    if stage.act is None:
        raise LeaseLost  # Whoever took the run over has closed it.
    try:
        if stage.budget and stage.budget.tries(attempt).are_spent():
            stage.budget.give_up(attempt)
        else:
            stage.act(attempt)
    except PassingFault as fault:
        if not attempt.lease.is_held:
            raise
        attempt.retry_later(fault, is_ending=stage.budget is ENDING)
    except (FlowError, AwsRefused) as error:
        if stage.budget is not STARTING:
            raise
        if isinstance(error, FlowError):
            logger.info("The request will not run", reason=error.reason.value)
            attempt.lease.settle(Outcome.of(error))
        else:
            log_fault("A step failed", error)
            attempt.lease.settle(Outcome.of(cannot_start(str(error))))
