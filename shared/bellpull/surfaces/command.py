"""The adapters behind `bellpull run`. They have no thread: the command reads the ending from the table."""

from typing import cast

from bellpull.store.dry_runs import DryRun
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


class DryRunRequest(DirectRequest):
    dry_run: DryRun = DryRun()


class DryRunAdapter(CommandAdapter):
    """It has a key of its own, so that a release which knows no dry runs finds no adapter to start one."""

    adapter_key = "dry_run"
    request_type = DryRunRequest

    def build_trigger_bundle(self, request: DirectRequest) -> TriggerBundle:
        dry_run = cast(DryRunRequest, request).dry_run
        return super().build_trigger_bundle(request).model_copy(update={"dry_run": dry_run})
