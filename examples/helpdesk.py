"""A complete surface: a help desk whose ticket comments can start with /agent."""

import json
import os
from typing import Any
from urllib.parse import quote

import requests

from bellpull import trigger
from bellpull.surfaces.standard_webhooks import verify
from bellpull.surfaces.wording import words_for


class Comment(trigger.Request):
    ticket: int
    project: str
    gitlab_user: str
    text: str


class Ticket(trigger.CallbackContext):
    ticket: int


class HelpdeskAdapter(trigger.Adapter[Comment, Ticket]):
    adapter_key = "helpdesk"
    request_type = Comment
    context_type = Ticket

    def thread_key(self, request: Comment, receipt: trigger.Receipt) -> str:
        return f"helpdesk:{request.ticket}"

    def on_request_received(self, request: Comment) -> trigger.Receipt:
        _reply(request.ticket, f"{request.run_id}-received", "The agent is on it.")
        return {}

    def build_trigger_bundle(self, request: Comment) -> trigger.TriggerBundle:
        gitlab = self.services.gitlab_manager(self.services.config())
        project, user = gitlab.project(request.project), gitlab.user_named(request.gitlab_user)
        if not project or not user or gitlab.role(project.id, user.id) < trigger.Role.DEVELOPER:
            raise trigger.FlowError(trigger.Reason.UNAUTHORIZED)
        if not (enabled := self.services.config(project.path).consumer("developer/v1")):
            raise trigger.FlowError(trigger.Reason.FLOW_NOT_ENABLED)
        return trigger.TriggerBundle(
            current_user=user,
            service_account=enabled.service_account,
            flow_reference=enabled.flow,
            flow_version=None,
            project=project,
            goal=request.text,
            resource=None,
            additional_context=None,
            source_branch=None,
        )

    def build_callback_context(self, request: Comment, receipt: trigger.Receipt) -> Ticket:
        return Ticket(run_id=request.run_id, ticket=request.ticket)

    def deliver_result(self, callback_context: Ticket, message: str) -> None:
        _reply(callback_context.ticket, f"{callback_context.run_id}-ending", message)

    def deliver_error(self, callback_context: Ticket, error: trigger.FlowError) -> None:
        what, advice = words_for(error)
        self.deliver_result(callback_context, f"{what} {error.detail} {advice}")


def _reply(ticket: int, name: str, text: str) -> None:
    # A PUT under our own name for the reply is safe to repeat, and the help desk shows plain text.
    url = f"{os.environ['HELPDESK_URL']}/tickets/{ticket}/replies/{quote(name)}"
    try:
        requests.put(url, json={"text": text}, timeout=10).raise_for_status()
    except requests.RequestException as error:
        raise trigger.PassingFault("The help desk did not take the reply.") from error


def receive(services: trigger.Services, secret: str, headers: dict[str, str], body: bytes) -> int:
    """Handle one delivery, and return its HTTP status."""
    if not verify(headers, body, [secret], now=services.clock()):
        return 401
    event: dict[str, Any] = json.loads(body)
    if event["type"] == "comment" and not event["by_app"] and event["text"].startswith("/agent "):
        run_id = trigger.run_id_for("helpdesk", event["comment_id"])
        HelpdeskAdapter(services).trigger(Comment.model_validate(event | {"run_id": run_id}))
    return 204
