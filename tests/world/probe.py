"""An adapter for tests of the shared layer."""

import pytest

from bellpull.trigger import Adapter, CallbackContext, Request, TriggerBundle, User, run_id_for
from bellpull.trigger.registry import ADAPTERS


class ProbeContext(CallbackContext):
    note: int | None = None


@pytest.fixture
def probe(world):
    """An adapter that records its hooks. `raises` maps a hook to the errors of its next calls."""
    config = world.services.config()
    project = world.services.gitlab_manager(config).project("acme/web/shop")
    bundle = {
        "current_user": User(id=world.user_id("developer"), username="developer"),
        "service_account": config.account("bellpull-developer"),
        "flow_reference": "developer/v1",
        "flow_version": None,
        "project": project,
        "goal": "Do it.",
        "resource": None,
        "additional_context": None,
        "source_branch": None,
    }

    class Probe(Adapter[Request, ProbeContext]):
        adapter_key = "probe"
        request_type = Request
        context_type = ProbeContext
        run_id = run_id_for("probe")
        calls, raises, args, own_context, fields = [], {}, {}, {}, bundle

        @classmethod
        def fire(cls):
            cls(world.services).trigger(Request(run_id=cls.run_id))
            return world.workflow(cls.run_id)

        def _hook(self, name, *args):
            self.calls.append(name)
            self.args[name] = args
            if self.raises.get(name):
                raise self.raises[name].pop(0)

        def on_request_received(self, request):
            self._hook("on_request_received")
            return {"note": 7}

        def build_trigger_bundle(self, request):
            self._hook("build_trigger_bundle")
            return TriggerBundle(**self.fields)

        def build_callback_context(self, request, receipt):
            self._hook("build_callback_context")
            if self.own_context is None:
                return None
            return ProbeContext(run_id=request.run_id, note=receipt.get("note"), **self.own_context)

        def on_flow_started(self, callback_context, workflow):
            self._hook("on_flow_started", callback_context, workflow)

        def deliver_result(self, callback_context, message):
            self._hook("deliver_result", callback_context, message)

        def on_flow_completed(self, callback_context, workflow):
            self._hook("on_flow_completed", callback_context, workflow)

        def on_flow_failed(self, callback_context, error, workflow=None):
            self._hook("on_flow_failed", error.reason, workflow)
            super().on_flow_failed(callback_context, error, workflow)

        def deliver_error(self, callback_context, error):
            self._hook("deliver_error", callback_context, error)

    yield Probe
    ADAPTERS.pop("probe", None)
