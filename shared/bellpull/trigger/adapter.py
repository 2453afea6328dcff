"""The base adapter. A surface owns policy; the mechanism here cannot be skipped or replaced."""

from collections.abc import Mapping
from typing import Any, final

from bellpull.services import Services
from bellpull.telemetry import about_run, count, logger
from bellpull.trigger import registry
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.hooks import Callbacks, ContextT, Intake, RequestT


class Adapter(Intake[RequestT, ContextT]):
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.trigger is not Adapter.trigger:
            raise TypeError(f"{cls.__name__} may not replace trigger().")
        if "adapter_key" in vars(cls):
            registry.register(cls)

    @final
    def trigger(self, request: RequestT) -> None:
        """Claim the request, acknowledge it, and start its run or say why not."""
        with about_run(request.run_id):
            stored = request.model_dump(mode="json")
            lease = self.services.store.workflows.claim(
                request.run_id, self.adapter_key, stored, self.thread_key(request, {})
            )
            if lease is None:
                logger.info("Duplicate request")
                count("DuplicateRequests", adapter=self.adapter_key)
                return
            Attempt(self, lease, request).run()

    @classmethod
    def from_callback_context(cls, context: Mapping[str, Any], services: Services) -> Callbacks[ContextT]:
        """Rebuild the adapter for the callback. The result's type has no request-side hooks."""
        return cls(services)
