"""The `webhook` adapter. The 202 is its acknowledgement, and signed events are its thread."""

from datetime import UTC, datetime
from typing import Any

import requests

from bellpull.clients.http import retry_after, send
from bellpull.errors import Wording
from bellpull.surfaces import standard_webhooks
from bellpull.surfaces.direct import DirectRequest, bundle_for
from bellpull.surfaces.webhook.messages import ClientFailure, ClientRun, Event
from bellpull.surfaces.webhook.secrets import secrets_of
from bellpull.surfaces.wording import warning_for
from bellpull.trigger import (
    Adapter,
    CallbackContext,
    FlowError,
    PassingFault,
    Reason,
    Receipt,
    Refused,
    Run,
    TriggerBundle,
)

_CHANGED = Wording(
    "The client's settings changed after the request was made.",
    "Ask whoever runs Bellpull about `webhook_clients` in `bellpull.yaml`.",
)


class WebhookRequest(DirectRequest):
    client: str


class ClientContext(CallbackContext):
    client: str


class WebhookAdapter(Adapter[WebhookRequest, ClientContext]):
    adapter_key = "webhook"
    request_type = WebhookRequest
    context_type = ClientContext

    def thread_key(self, request: WebhookRequest, receipt: Receipt) -> str | None:
        return request.task.thread and f"webhook:{request.client}:{request.task.thread}"

    def build_trigger_bundle(self, request: WebhookRequest) -> TriggerBundle:
        # The request may have waited while the configuration changed.
        settings = self.services.config().settings
        client = settings.webhook_clients.get(request.client)
        if client is None or settings.user_ids.get(client.user) != request.user.id:
            raise FlowError(
                Reason.UNAUTHORIZED, "It was removed, or acts for another user.", wording=_CHANGED
            )
        if request.task.workflow_definition not in client.flows:
            raise FlowError(Reason.UNAUTHORIZED, "It may no longer start this flow.", wording=_CHANGED)
        return bundle_for(self.services, request, "webhook", self.thread_key(request, {}))

    def build_callback_context(self, request: WebhookRequest, receipt: Receipt) -> ClientContext:
        return ClientContext(run_id=request.run_id, client=request.client)

    def on_flow_started(self, callback_context: ClientContext, workflow: Run) -> None:
        url = workflow.workload.url if workflow.workload else None
        self._send(callback_context, "run.started", status=workflow.status, job_url=url)

    def deliver_result(self, callback_context: ClientContext, message: str) -> None:
        warning = warning_for(self.services.store.runs.get(callback_context.run_id))
        self._send(callback_context, "run.completed", status="finished", answer=message, warning=warning)

    def deliver_error(self, callback_context: ClientContext, error: FlowError) -> None:
        status = "stopped" if error.reason == Reason.STOPPED else "failed"
        self._send(callback_context, "run.failed", status=status, error=ClientFailure.of(error))

    def _send(self, context: ClientContext, kind: Any, **fields: Any) -> None:
        client = self.services.config().settings.webhook_clients.get(context.client)
        if client is None or client.events_url is None:
            return  # It reads its runs instead.
        if not (secrets := secrets_of(self.services.webhook_secret, context.client)):
            raise Refused(f"No secret is stored for the client {context.client}.")
        now = int(self.services.clock())
        event = Event(
            type=kind,
            timestamp=datetime.fromtimestamp(now, UTC).isoformat(),
            data=ClientRun(run_id=context.run_id, **fields),
        )
        body = event.model_dump_json().encode()
        # The id is the same on every try, which is how the client tells a repeat.
        message_id = f"{context.run_id}-{kind.removeprefix('run.')}"
        _post(client.events_url, body, standard_webhooks.signed_headers(message_id, now, body, secrets))


def _post(url: str, body: bytes, headers: dict[str, str]) -> None:
    headers = headers | {"content-type": "application/json"}
    try:
        # With `auth=None`, requests sends a user name and a password that the address holds.
        with send("post", url, data=body, headers=headers, auth=None, stream=True) as response:
            status, pause = response.status_code, retry_after(response.headers)
    except requests.RequestException as error:
        raise PassingFault(f"The client could not be reached ({type(error).__name__}).") from error
    if status == 410:
        raise Refused("The client answered 410, which asks for no more events.", status=status)
    if not 200 <= status < 300:
        raise PassingFault(f"The client answered {status}.", retry_after=pause)
