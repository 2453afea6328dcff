"""The adapter behind `bellpull run`. It has no thread: the command reads the ending from the table."""

from bellpull.surfaces.direct import DirectRequest, bundle_for
from bellpull.trigger import Adapter, CallbackContext, FlowError, Receipt, TriggerBundle


class CommandAdapter(Adapter[DirectRequest, CallbackContext]):
    adapter_key = "command"
    request_type = DirectRequest
    context_type = CallbackContext

    def build_trigger_bundle(self, request: DirectRequest) -> TriggerBundle:
        return bundle_for(self.services, request, "command")

    def build_callback_context(self, request: DirectRequest, receipt: Receipt) -> None:
        return None

    def deliver_result(self, callback_context: CallbackContext, message: str) -> None:
        """Never called, since there is no callback context."""

    def deliver_error(self, callback_context: CallbackContext, error: FlowError) -> None:
        """Never called, since there is no callback context."""
