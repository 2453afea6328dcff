"""One try at starting a run. Each step is recorded, so the next try resumes where this one stopped."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bellpull.catalog.view import ConfigView
from bellpull.clients.aws import AwsRefused
from bellpull.domain import CompositeIdentity
from bellpull.errors import MAX_TRIES, BellpullError, FlowError, PassingFault, Reason
from bellpull.identity import composite, membership
from bellpull.store.records import Origin, Outcome, Step, Workflow
from bellpull.store.threads import Thread
from bellpull.store.workflows import Lease, LeaseLost
from bellpull.telemetry import count, log_fault, logger
from bellpull.trigger import analytics, execution, leases, limits, stop, turns
from bellpull.trigger.bundle import TriggerBundle
from bellpull.trigger.ending import Ending
from bellpull.trigger.hooks import CallbackContext, Callbacks, Intake, Request
from bellpull.trigger.tiers import safely

_ANNOUNCE_TRIES = 6


class Attempt:
    def __init__(self, adapter: Intake[Any, Any], lease: Lease, request: Request) -> None:
        self._adapter, self._lease, self._request = adapter, lease, request
        self._services = adapter.services
        self._is_repeat = adapter.may_have_posted = lease.workflow.tries > 1

    @property
    def _workflow(self) -> Workflow:
        return self._lease.workflow

    def run(self) -> None:
        with suppress(LeaseLost):
            try:
                if self._workflow.outcome is None:
                    self._start()
            except PassingFault as fault:
                leases.retry_later(self._services, self._lease, fault)
                return
            except FlowError as error:
                logger.info("The request will not run", reason=error.reason.value)
                self._lease.settle(Outcome.of(error))
            except AwsRefused as refusal:
                log_fault("A step failed", refusal)
                self._lease.settle(Outcome(reason=Reason.EXECUTE_WORKFLOW_FAILED, detail=str(refusal)))
            if self._workflow.outcome:
                if self._workflow.step < Step.BUNDLED:
                    self._record_context(None)
                Ending(self._services, self._lease, self._adapter).run()
            elif self._workflow.step == Step.STARTED:
                self._announce_start()
            else:
                self._wait_for_turn()

    def _start(self) -> None:
        if self._workflow.step == Step.STARTED:
            return
        if self._workflow.tries > MAX_TRIES:
            raise FlowError(Reason.EXECUTE_WORKFLOW_FAILED, "Every try at starting the run broke off.")
        config = None
        if self._workflow.step < Step.PREPARED:
            thread = self._acknowledge()
            if self._workflow.id not in thread.line:
                raise FlowError(Reason.LIMIT_REACHED, wording=turns.LINE_IS_FULL)
            has_turn = thread.line[0] == self._workflow.id
            if not has_turn and self._workflow.waiting:
                return
            # The bundle is not stored: a later try asks the surface again, and so sees earlier answers.
            with self._fails_as(Reason.EXECUTE_WORKFLOW_FAILED):
                bundle = self._adapter.build_trigger_bundle(self._request)
                if self._workflow.step < Step.BUNDLED and not self._workflow.retry_of:
                    position = self._adapter.position_in_thread(self._request)
                    stop.honour_marks(self._services, thread.stops, position, bundle)
                self._record_context(bundle)
            if not has_turn:
                return
            config = self._prepare(bundle)
        if self._workflow.outcome is None:
            self._start_runner(config)

    def _context(self) -> CallbackContext | None:
        stored = self._workflow.callback_context
        return self._adapter.context_type.model_validate(stored) if stored else None

    def _wait_for_turn(self) -> None:
        is_new = not self._workflow.waiting
        if is_new and (context := self._context()):
            safely(self._adapter.on_flow_waiting, context, self._workflow)
        event = "waiting for its turn" if is_new else None
        leases.release(self._services, self._lease, event, due_in=turns.CHECK_INTERVAL, waiting=True)
        # The run ahead may have ended, and woken this one, while the lease was held.
        turns.wake_if_first(self._services, self._workflow)

    def _announce_start(self) -> None:
        tries = self._workflow.announce_tries + 1
        if tries == 1:
            safely(analytics.started, self._services, self._workflow)
        context = self._context()
        error = safely(self._adapter.on_flow_started, context, self._workflow) if context else None
        again = error if isinstance(error, PassingFault) and tries < _ANNOUNCE_TRIES else None
        # The lease is not kept through this pause, since the ending must not wait for it.
        leases.release(self._services, self._lease, start_announced=again is None, announce_tries=tries)
        if again:
            self._services.retry_queue.send({"run_id": self._workflow.id}, delay=again.delay(tries))

    @contextmanager
    def _fails_as(self, reason: Reason) -> Iterator[None]:
        """Let a passing fault through while it has tries left. Anything else becomes the reason."""
        try:
            yield
        except (FlowError, LeaseLost):
            raise
        except Exception as error:
            if isinstance(error, PassingFault) and self._workflow.tries < error.max_tries:
                raise
            log_fault("A step failed", error, reason=reason.value)
            raise FlowError(reason, str(error) if isinstance(error, BellpullError) else "") from error

    def _acknowledge(self) -> Thread:
        """Join the thread's line and acknowledge, unless that is done."""
        # Joining comes first, so that whoever sees the acknowledgement can stop the run.
        thread = turns.join(self._services, self._workflow)
        if self._workflow.step >= Step.ACKNOWLEDGED:
            return thread
        try:
            with self._fails_as(Reason.HOOK_FAILED):
                receipt = self._adapter.on_request_received(self._request)
        except FlowError:
            count("AcknowledgementsFailed")
            raise
        known_key = self._workflow.thread_key
        key = known_key or self._adapter.thread_key(self._request, receipt)
        self._lease.record("acknowledged", step=Step.ACKNOWLEDGED, receipt=receipt, thread_key=key)
        return thread if known_key else turns.join(self._services, self._workflow)

    def _prepare(self, bundle: TriggerBundle) -> ConfigView:
        config = self._services.config(bundle.project.path)
        link = self._link(bundle, config)
        with self._fails_as(Reason.SERVICE_ACCOUNT_ERROR):
            manager = self._services.gitlab_manager(config)
            membership.grant_membership(manager, bundle.project.id, bundle.service_account)
        with self._fails_as(Reason.EXECUTE_WORKFLOW_FAILED):
            launch, brief = execution.resolve(self._services, bundle, link, config, self._workflow.thread_key)
            self._services.store.briefs.put(self._workflow.id, brief)
            analytics.created(self._services, self._workflow.model_copy(update={"launch": launch}))
            self._lease.record("prepared", step=Step.PREPARED, launch=launch)
        return config

    def _record_context(self, bundle: TriggerBundle | None) -> None:
        context = self._adapter.build_callback_context(self._request, self._workflow.receipt or {})
        stored = None
        if context is not None:
            stamps = {
                "adapter": self._adapter.adapter_key,
                "service_account_id": bundle and bundle.service_account.id,
                "flow_reference": bundle and bundle.flow_reference,
                "flow_version": bundle and bundle.flow_version,
            }
            own = context.model_dump(mode="json", exclude=set(stamps))
            stored = own | {name: value for name, value in stamps.items() if value}
        self._lease.record(
            None,
            step=Step.BUNDLED,
            callback_context=stored,
            origin=bundle and Origin(user=bundle.current_user, project_id=bundle.project.id),
            shows_progress=type(self._adapter).on_progress is not Callbacks.on_progress,
        )

    def _link(self, bundle: TriggerBundle, config: ConfigView) -> CompositeIdentity | None:
        """Not wrapped in any tier: an error in linking must surface as itself."""
        link = None
        if (
            config.flag("ai_flow_triggers_use_composite_identity", bundle.current_user)
            and self._services.run_tokens.configured
        ):
            link = composite.link_for_ai_flow(bundle.service_account, bundle.current_user)
        if link is None and bundle.service_account.composite_identity_enforced:
            detail = (
                "The account acts only on a person's behalf, and composite identity is off or has no key."
            )
            raise FlowError(Reason.SERVICE_ACCOUNT_ERROR, detail)
        return link

    def _start_runner(self, config: ConfigView | None) -> None:
        launch = self._workflow.launched
        with self._fails_as(Reason.EXECUTE_WORKFLOW_FAILED):
            config = config or self._services.config(launch.project.path)
            if self._workflow.job is None:  # Otherwise an earlier try has started it, within the limits.
                limits.take(self._services, self._workflow, config.limits)
            workload = self._services.runners[launch.runner].start(
                self._workflow,
                config,
                may_have_started=self._is_repeat,
            )
        self._lease.record("started", step=Step.STARTED, workload=workload, started_at=self._services.clock())
        logger.info("Run started", workload=workload.id)
        count("RunsStarted", feature_id=launch.feature_id)
