"""Carries an open run forward from its row alone, whatever woke it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from bellpull.errors import Reason
from bellpull.services import Services
from bellpull.store.records import Outcome, Step, Workflow
from bellpull.store.workflows import Lease, LeaseLost
from bellpull.telemetry import about_run, count, logger
from bellpull.trigger import leases
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.ending import Ending, delete_deploy_tokens
from bellpull.trigger.hooks import Callbacks
from bellpull.trigger.reconciler import silent_outcome
from bellpull.trigger.registry import ADAPTERS
from bellpull.trigger.tiers import safely


def handle_message(services: Services, message: Mapping[str, Any]) -> None:
    workflows, run_id = services.store.workflows, message["run_id"]
    if message.get("redeliver") and (workflow := workflows.get(run_id)) and workflow.undelivered:
        workflows.reopen(run_id)
    advance(services, run_id, has_progress="progress" in message)


def advance(services: Services, run_id: str, *, has_progress: bool = False) -> None:
    """End the run if it has come to an end, or resume its start. It is safe to call at any time."""
    workflows = services.store.workflows
    with about_run(run_id), suppress(LeaseLost):
        workflow = workflows.get(run_id)
        if workflow is None:
            return
        workflows.shorten_timeline(workflow)
        if workflow.closed_at is not None:
            delete_deploy_tokens(services, workflow)
            return
        if workflow.outcome is None and not has_progress and (outcome := silent_outcome(services, workflow)):
            workflows.settle(run_id, outcome)
        # Whoever holds the lease sees the outcome when they let go of it.
        if lease := workflows.lease(run_id):
            _carry_on(services, lease, has_progress)


def _carry_on(services: Services, lease: Lease, has_progress: bool) -> None:
    workflow = lease.workflow
    adapter_type = ADAPTERS.get(workflow.adapter_key)
    if workflow.outcome is None and workflow.start_announced:
        if has_progress:
            safely(_show_progress, services, workflow)
        leases.release(services, lease)
    elif adapter_type and (workflow.outcome is None or workflow.step < Step.BUNDLED):
        request = adapter_type.request_type.model_validate(workflow.request)
        Attempt(adapter_type(services), lease, request).run()
    else:
        if workflow.outcome is None:
            lease.settle(
                Outcome(reason=Reason.EXECUTE_WORKFLOW_FAILED, detail="Its adapter is not installed.")
            )
        Ending(services, lease, _rebuild(services, workflow)).run()


def _show_progress(services: Services, workflow: Workflow) -> None:
    callbacks, checkpoint = _rebuild(services, workflow), services.store.last_checkpoints.get(workflow.id)
    if callbacks and checkpoint:
        callbacks.on_progress(
            callbacks.context_type.model_validate(workflow.callback_context), workflow, checkpoint.text
        )


def _rebuild(services: Services, workflow: Workflow) -> Callbacks[Any] | None:
    if workflow.callback_context is None:
        logger.info("The run has no callback context")
        return None
    adapter_type = ADAPTERS.get(workflow.callback_context["adapter"])
    if adapter_type is None:
        logger.error("Unknown adapter key", adapter=workflow.callback_context["adapter"])
        count("UnknownAdapters")
        return None
    callbacks = adapter_type.from_callback_context(workflow.callback_context, services)
    callbacks.may_have_posted = workflow.tries > 1
    return callbacks
