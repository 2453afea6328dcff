"""What the holder of a run's lease works with: the run's adapter, and two ways to leave the run for later."""

from typing import Any, Literal, Unpack

from bellpull.brief.bundle import TriggerBundle
from bellpull.clients.gitlab.transport import GitLabFault
from bellpull.errors import PassingFault, cannot_start
from bellpull.outages import LONG_OUTAGE
from bellpull.services import Services
from bellpull.store.lease import Lease
from bellpull.store.records import Origin, Outage, Run, RunFields, StartStep
from bellpull.store.threads import ThreadLine
from bellpull.telemetry import count, log_fault, logger
from bellpull.trigger import analytics, limits
from bellpull.trigger.hooks import Callbacks, Intake, Request
from bellpull.trigger.registry import find_adapter
from bellpull.trigger.safely import safely
from bellpull.trigger.tries import Tries
from bellpull.trigger.waking import announce_finish

_CHECK_INTERVAL = 120
_UNEXPLAINED_SECONDS = 120


class Attempt:
    """One turn at working on a run, from taking its lease to giving the lease back.

    The adapter is built only when needed, so a broken adapter cannot keep a run from closing.
    """

    def __init__(
        self,
        services: Services,
        lease: Lease,
        *,
        intake: tuple[Intake[Any, Any], Request] | None = None,
        has_progress: bool = False,
    ) -> None:
        self.services, self.lease, self.has_progress = services, lease, has_progress
        self._intake = intake
        self.line: ThreadLine | None = None
        """The thread's line, once this attempt has joined it."""
        self.began_at = services.clock()
        self.start_tries = Tries(services, lease, is_ending=False)
        self.ending_tries = Tries(services, lease, is_ending=True)
        self._has_given_back_limits = False

    @property
    def run(self) -> Run:
        return self.lease.run

    def give_back_limits(self) -> None:
        if not self._has_given_back_limits:
            limits.give_back(self.services, self.run)
            self._has_given_back_limits = True

    def intake(self) -> tuple[Intake[Any, Any], Request]:
        """Return the run's adapter and its request."""
        if self._intake is None:
            adapter_type = find_adapter(self.run.adapter_key)
            if adapter_type is None:
                raise cannot_start("Its adapter is not installed.")
            self._intake = (
                adapter_type(self.services),
                adapter_type.request_type.model_validate(self.run.request),
            )
        self._intake[0].may_have_posted = self.run.may_have_posted
        return self._intake

    def store_context(self, bundle: TriggerBundle | None, **fields: Unpack[RunFields]) -> None:
        """Store where the ending goes. A request that was refused has no bundle."""
        adapter, request = self.intake()
        context = adapter.build_callback_context(request, self.run.receipt or {})
        stored = None
        if context is not None:
            stamps = {
                "adapter": adapter.adapter_key,
                "service_account_id": bundle and bundle.service_account.id,
                "flow_reference": bundle and bundle.flow_reference,
                "flow_version": bundle and bundle.flow_version,
            }
            own = context.model_dump(mode="json", exclude=set(stamps))
            stored = own | {name: value for name, value in stamps.items() if value}
        fields["step"], fields["callback_context"] = StartStep.BUNDLED, stored
        fields["origin"] = origin_of(bundle) if bundle else self.run.origin
        fields["shows_progress"] = type(adapter).on_progress is not Callbacks.on_progress
        self.lease.record(None, **fields)

    def callbacks(self) -> tuple[Callbacks[Any], Any] | None:
        """Return the adapter and its callback context, or `None` if there is nobody to tell."""
        stored = self.run.callback_context
        if stored is None:
            return None
        if self._intake:
            callbacks: Callbacks[Any] = self._intake[0]
        elif adapter_type := find_adapter(stored["adapter"]):
            callbacks = adapter_type.from_callback_context(stored, self.services)
        else:
            logger.error("Unknown adapter key", adapter=stored["adapter"])
            count("UnknownAdapters")
            return None
        callbacks.may_have_posted = self.run.may_have_posted
        return callbacks, callbacks.context_type.model_validate(stored)

    def notify(
        self, hook: Literal["on_flow_waiting", "on_flow_started", "on_progress"], *more: str
    ) -> Exception | None:
        """Call a hook whose failure stops nothing, and return what it raised."""

        def call() -> None:
            if found := self.callbacks():
                callbacks, context = found
                getattr(callbacks, hook)(context, self.run, *more)

        return safely(hook, call)

    def rest(
        self, event: str | None = None, due_in: float = _CHECK_INTERVAL, **fields: Unpack[RunFields]
    ) -> None:
        """Give the lease back until somebody else moves the run on, or the reconciler looks at it."""
        self.lease.release(due_in, event, **fields)
        self._pass_on_outcome()

    def retry_later(self, *faults: PassingFault, is_ending: bool, **fields: Unpack[RunFields]) -> None:
        fault, delay, outage = (self.ending_tries if is_ending else self.start_tries).pause_after(faults)
        log_fault("Passing fault; will retry", fault, delay=str(delay))
        count("Retries", adapter=self.run.adapter_key)
        # Hours of the same line would push all else out of the timeline.
        event = None if outage and outage.is_alarm_raised else f"retry in {delay} s: {fault}"
        if outage:
            fields["outage"] = self._make_known(outage, fault)
        self.lease.postpone(delay, event, is_ending=is_ending, is_counted=outage is None, **fields)
        # A second more, so that the message comes after the pause.
        self.services.retry_queue.send({"run_id": self.run.id}, delay=delay + 1)
        if not is_ending:
            self._pass_on_outcome()
        if outage is None:
            safely("retried", lambda: analytics.retried(self.services, self.run))

    def _make_known(self, outage: Outage, fault: PassingFault) -> Outage:
        """Report an outage once to the thread, after minutes, and once to the admins, after an hour."""
        waited = self.services.clock() - outage.since
        if waited >= LONG_OUTAGE and not outage.is_alarm_raised:
            count("DelayedByOutage")
            outage = outage.model_copy(update={"is_alarm_raised": True})
        if waited >= _UNEXPLAINED_SECONDS and isinstance(fault, GitLabFault) and not outage.is_thread_told:
            has_failed = safely("on_gitlab_away", self._say_gitlab_is_away) is not None
            outage = outage.model_copy(update={"is_thread_told": not has_failed})
        return outage

    def _say_gitlab_is_away(self) -> None:
        run = self.run
        if run.outcome and not run.is_finishing:
            return  # Its ending needs no GitLab, unless that is where it goes.
        found = self.callbacks()
        if run.step == StartStep.ACKNOWLEDGED:  # No context is stored before GitLab has authorised it.
            adapter, request = self.intake()
            found = adapter, adapter.build_callback_context(request, run.receipt or {})
        if found and found[1] is not None:
            found[0].on_gitlab_away(found[1], run)

    def _pass_on_outcome(self) -> None:
        """Wake the callback again if the run has an outcome.

        An outcome that came while we held the lease woke a callback, which could not take the lease.
        """
        if self.run.outcome:
            announce_finish(self.services, self.run.id)


def origin_of(bundle: TriggerBundle) -> Origin:
    return Origin(
        user=bundle.current_user, project_id=bundle.project.id, service_account_id=bundle.service_account.id
    )
