"""Routes a queued Slack event, after dropping those from people who must get no reply at all."""

from pydantic import ValidationError

from bellpull.batches import Message
from bellpull.services import Services
from bellpull.surfaces.chat import ChatPlace, ChatRequest, ChatUser
from bellpull.surfaces.drops import drop
from bellpull.surfaces.slack.adapter import SlackAdapter
from bellpull.surfaces.slack.connection import is_installed, note_uninstall, slack_of
from bellpull.surfaces.slack.edge import mentioned
from bellpull.surfaces.slack.events import ClickEvent, MessageEvent, SlackEvent
from bellpull.telemetry import about_run

_MODELS: dict[str, type[MessageEvent | ClickEvent]] = {"message": MessageEvent, "click": ClickEvent}


def handle_event(services: Services, message: Message) -> None:
    payload = message["event"]
    if payload.get("kind") == "uninstall":
        return note_uninstall(services)
    if (model := _MODELS.get(payload.get("kind"))) is None:
        return drop("unknown_kind")
    try:
        act = model.model_validate(payload)
    except ValidationError:
        return drop("malformed")
    with about_run(act.id):
        return _handle(services, act)


def _handle(services: Services, act: MessageEvent | ClickEvent) -> None:
    adapter = SlackAdapter(services)
    known = adapter.config.settings.slack.workspaces
    workspace_id = next((name for name in (act.team_id, act.enterprise_id) if name and name in known), None)
    if workspace_id is None:
        return drop("workspace_not_configured")
    if not is_installed(services):
        return drop("uninstalled")
    if _is_outsider(services, act):
        return drop("not_a_member")
    request = ChatRequest(
        run_id=act.id,
        person=ChatUser(workspace_id=workspace_id, user_id=act.user),
        place=ChatPlace(channel=act.channel, message_id=act.ts, thread_id=act.thread_ts),
        text=act.text,
        is_shared=act.is_shared,
        has_extras=act.has_extras,
    )
    if isinstance(act, ClickEvent):
        return adapter.stop(request, act.run_id)
    bot = slack_of(services).bot().user_id
    if act.user == bot:
        return drop("own_account")
    if not act.is_addressed and bot not in mentioned(act.text):
        return drop("not_addressed")
    return adapter.receive(request)


def _is_outsider(services: Services, act: SlackEvent) -> bool:
    """Return whether the person belongs to another organisation.

    `event.team` can name this workspace while an outsider speaks, so that field is not used.
    """
    home = {act.team_id, act.enterprise_id} - {None}
    if act.user_team in home or (act.user_team is None and not act.is_shared):
        return False
    if act.user_team and act.enterprise_id is None:
        return True
    member = slack_of(services).member(act.user)
    return member is None or home.isdisjoint(
        {member.team_id, (member.enterprise_user or {}).get("enterprise_id")}
    )
