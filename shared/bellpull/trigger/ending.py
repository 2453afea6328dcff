"""Ends a run that has an outcome: tidy up, tell the thread, close the row. All of it can be repeated."""

from collections.abc import Callable
from typing import Any

from bellpull.changes import fates
from bellpull.changes.publishing import Publisher
from bellpull.errors import MAX_TRIES, BellpullError, FlowError, PassingFault
from bellpull.identity import deploy_tokens
from bellpull.services import Services
from bellpull.store.records import Publication, Workflow
from bellpull.store.workflows import Lease
from bellpull.telemetry import count, logger
from bellpull.trigger import analytics, leases, limits, turns
from bellpull.trigger.hooks import Callbacks
from bellpull.trigger.results import result_of
from bellpull.trigger.tiers import report_hook_failure

_CLAIM_SECONDS = 40  # Longer than the run API's timeout.


def delete_deploy_tokens(services: Services, workflow: Workflow) -> None:
    if workflow.may_have_deploy_token:
        gitlab = services.gitlab_manager(services.config())
        deploy_tokens.delete_all(gitlab, workflow.launched.project.id, workflow.id)


class Ending:
    def __init__(self, services: Services, lease: Lease, callbacks: Callbacks[Any] | None) -> None:
        self._services, self._lease, self._callbacks = services, lease, callbacks
        self._workflow = lease.workflow
        self._delivered = lease.workflow.delivered
        self._undelivered: str | None = None
        self._passing: list[PassingFault] = []

    def run(self) -> None:
        # First, so that a thread that cannot be reached keeps nobody else from running.
        limits.give_back(self._services, self._workflow)
        if self._workflow.tries > MAX_TRIES:
            self._undelivered = None if self._delivered else "Every try at delivering the ending broke off."
            if self._workflow.is_publishing:
                self._record_fate(fates.unknown(self._workflow, BellpullError("Every try broke off.")))
        else:
            # An outage of the runner must not hold up the thread, nor the other way round.
            self._isolated("cancel_job", self._cancel_job)
            self._isolated(
                "delete_deploy_tokens", lambda: delete_deploy_tokens(self._services, self._workflow)
            )
            if self._publish_changes():
                self._tell_thread()
                self._isolated("analytics", lambda: analytics.ended(self._services, self._workflow))
        if self._passing:
            longest = max(self._passing, key=lambda fault: fault.retry_after)
            leases.retry_later(self._services, self._lease, longest, delivered=self._delivered)
        else:
            self._close()

    def _isolated(self, name: str, action: Callable[[], None]) -> Exception | None:
        try:
            action()
        except Exception as error:
            self._will_retry(name, error)
            return error
        return None

    def _will_retry(self, name: str, error: Exception) -> bool:
        if isinstance(error, PassingFault) and self._workflow.tries < error.max_tries:
            self._passing.append(error)
            return True
        report_hook_failure(name, error)
        return False

    def _cancel_job(self) -> None:
        launch, outcome = self._workflow.launch, self._workflow.outcome
        if launch and outcome and not outcome.job_is_over:
            self._services.runners[launch.runner].cancel(self._workflow, self._services.config())

    def _publish_changes(self) -> bool:
        """Whether the fate of the changes is known, which the answer has to name."""
        workflow = self._workflow
        if not workflow.is_publishing:
            return True
        publisher = Publisher(self._services, workflow)
        try:
            publication = publisher.publish()
        except Exception as error:
            if self._will_retry("publish_changes", error):
                return False
            publication = publisher.explain(error)
        self._record_fate(publication)
        return True

    def _record_fate(self, publication: Publication) -> None:
        event = "changes committed" if publication.commit else "no commit is known"
        self._lease.record(event, publication=publication)
        self._workflow = self._lease.workflow

    def _tell_thread(self) -> None:
        callbacks, workflow = self._callbacks, self._workflow
        if callbacks is None or workflow.callback_context is None:
            return
        context = callbacks.context_type.model_validate(workflow.callback_context)
        result = result_of(self._services.store, workflow)
        if isinstance(result, FlowError):
            started = workflow if workflow.running_workload else None
            self._deliver("on_flow_failed", lambda: callbacks.on_flow_failed(context, result, started))
        elif result and self._deliver("deliver_result", lambda: callbacks.deliver_result(context, result)):
            told = workflow.model_copy(update={"undelivered": self._undelivered})
            error = self._isolated("on_flow_completed", lambda: callbacks.on_flow_completed(context, told))
            if isinstance(error, PassingFault) and error not in self._passing:
                self._undelivered = self._undelivered or str(error)  # The thread still says "working".

    def _deliver(self, name: str, action: Callable[[], None]) -> bool:
        """Whether delivery is over: done, or known to be impossible."""
        error = None if self._delivered else self._isolated(name, action)
        if error is None:
            self._delivered = True
        elif error in self._passing:
            return False
        else:
            self._undelivered = str(error) if isinstance(error, BellpullError) else type(error).__name__
        return True

    def _close(self) -> None:
        turns.leave(self._services, self._workflow)
        if self._workflow.may_have_deploy_token:
            # A claim that is still under way may yet make a token, and die before it deletes it.
            self._services.retry_queue.send({"run_id": self._workflow.id}, delay=_CLAIM_SECONDS)
        if self._undelivered:
            self._services.dead_letters.send({"run_id": self._workflow.id, "redeliver": True})
            count("EndingsUndelivered")
        event = "undelivered" if self._undelivered else "ended"
        self._lease.close(event, delivered=self._delivered, undelivered=self._undelivered)
        if launch := self._workflow.launch:
            count("RunsEnded", feature_id=launch.feature_id, status=self._workflow.status)
        logger.info("Run ended", delivered=self._delivered)
