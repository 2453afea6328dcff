"""Routes a queued Slack event, after dropping those from people who must get no reply at all."""

from pydantic import ValidationError

from bellpull.batches import Message
from bellpull.services import Services
from bellpull.store.slack import ChatUser, Text
from bellpull.surfaces.drops import drop
from bellpull.surfaces.slack.adapter import SlackAdapter
from bellpull.surfaces.slack.commands import Commands
from bellpull.surfaces.slack.connection import is_installed, note_uninstall, slack_of
from bellpull.surfaces.slack.edge import mentioned
from bellpull.surfaces.slack.events import Act, ClickEvent, MessageEvent, SlackRequest
from bellpull.surfaces.slack.inbound import readable, without_address
from bellpull.telemetry import about_run

_MAX_INLINE_TEXT = 1_000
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
    config = services.config()
    known = config.settings.slack.workspaces
    workspace_id = next((name for name in (act.team_id, act.enterprise_id) if name and name in known), None)
    if workspace_id is None:
        return drop("workspace_not_configured")
    if not is_installed(services):
        return drop("uninstalled")
    if _is_outsider(services, act):
        return drop("not_a_member")
    commands = Commands(services, config, ChatUser(workspace_id=workspace_id, user_id=act.user), act)
    if isinstance(act, ClickEvent):
        return commands.stop(act.run_id)
    bot = slack_of(services).bot().user_id
    if act.user == bot:
        return drop("own_account")
    if not act.is_addressed and bot not in mentioned(act.text):
        return drop("not_addressed")
    if not commands.obey(readable(without_address(act.text, bot))):
        _trigger(services, commands.person, act)
    return None


def _is_outsider(services: Services, act: Act) -> bool:
    """`event.team` can name this workspace while an outsider speaks, so it is never asked."""
    home = {act.team_id, act.enterprise_id} - {None}
    if act.user_team in home or (act.user_team is None and not act.is_shared):
        return False
    if act.user_team and act.enterprise_id is None:
        return True
    member = slack_of(services).member(act.user)
    return member is None or home.isdisjoint(
        {member.team_id, (member.enterprise_user or {}).get("enterprise_id")}
    )


def _trigger(services: Services, person: ChatUser, event: MessageEvent) -> None:
    is_long = len(event.text) > _MAX_INLINE_TEXT
    if is_long:
        services.store.slack.long_texts.add(event.id, Text(text=event.text))
    request = SlackRequest(
        run_id=event.id,
        person=person,
        place=event.place,
        text=None if is_long else event.text,
        is_shared=event.is_shared,
        has_extras=event.has_extras,
    )
    SlackAdapter(services).trigger(request)
