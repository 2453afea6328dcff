"""The base adapter. A surface owns policy; the mechanism here cannot be skipped or replaced."""

from typing import Any, final

from bellpull.store.records import Run
from bellpull.telemetry import about_run, count, logger
from bellpull.trigger.advance import carry_on
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.hooks import ContextT, Intake, RequestT
from bellpull.trigger.registry import register


class Adapter(Intake[RequestT, ContextT]):
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.trigger is not Adapter.trigger:
            raise TypeError(f"{cls.__name__} may not replace trigger().")
        if "adapter_key" in vars(cls):
            register(cls)

    @final
    def trigger(self, request: RequestT) -> None:
        """Claim the request, acknowledge it, and start its run or say why not."""
        with about_run(request.run_id):
            lease = self.services.store.runs.claim(self._new_run(request))
            if lease is None:
                logger.info("Duplicate request")
                count("DuplicateRequests", adapter=self.adapter_key)
                return
            carry_on(Attempt(self.services, lease, intake=(self, request)))

    @final
    def enrol(self, request: RequestT) -> None:
        """Only store the request. A message with its `run_id`, or else the reconciler, starts it."""
        self.services.store.runs.enrol(self._new_run(request))

    def _new_run(self, request: RequestT) -> Run:
        return Run(
            id=request.run_id,
            adapter_key=self.adapter_key,
            request=request.model_dump(mode="json"),
            created_at=self.services.clock(),
            retry_of=self.retry_of(request),
            thread_key=self.thread_key(request, {}),
            origin=self.origin(request),
        )
