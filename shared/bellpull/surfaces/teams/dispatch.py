"""Routes a queued Teams event, after dropping those from people who must get no reply at all."""

from functools import partial

from pydantic import ValidationError

from bellpull.batches import Message
from bellpull.domain import Record, run_id_for
from bellpull.errors import Refused
from bellpull.services import Services
from bellpull.store.chats import ChatMember, Venue
from bellpull.surfaces.chat import ChatFile, ChatPlace, ChatRequest, ChatUser
from bellpull.surfaces.chat.port import WHOLE_CHAT
from bellpull.surfaces.drops import drop
from bellpull.surfaces.teams.adapter import TeamsAdapter, microsoft_of
from bellpull.telemetry import about_run


class TeamsEvent(Record):
    """A message, or with a `run_id` a click on that run's Stop button."""

    id: str
    service_url: str
    tenant: str
    conversation: str
    conversation_type: str
    team: str = ""
    channel_type: str | None = None
    member: str
    person: str
    text: str = ""
    quoted: str = ""
    files: tuple[ChatFile, ...] = ()
    run_id: str | None = None


def handle_event(services: Services, message: Message) -> None:
    try:
        event = TeamsEvent.model_validate(message["event"])
    except ValidationError:
        return drop("malformed")  # Bots and anonymous guests too: they have no directory id.
    act_id = run_id_for("teams", event.conversation, event.id)
    with about_run(act_id):
        return _handle(TeamsAdapter(services), event, act_id)


def _handle(adapter: TeamsAdapter, event: TeamsEvent, act_id: str) -> None:
    if event.tenant not in adapter.config.settings.teams.tenants:
        return drop("workspace_not_configured")
    channel, _, root = event.conversation.partition(";messageid=")
    roster = partial(
        microsoft_of(adapter.services).connector, "GET", event.service_url, "conversations", channel
    )
    is_unsaid = event.channel_type is None and event.conversation_type != "personal"
    try:
        member = roster("members", event.member)
        others = roster("pagedmembers").get("members", []) if is_unsaid else []
    except Refused as refusal:
        if refusal.status in (403, 404):
            return drop("uninstalled")
        raise
    # The event names the host's tenant even while an outsider speaks.
    if member.get("tenantId") != event.tenant:
        return drop("not_a_member")
    person, url = ChatUser(workspace_id=event.tenant, user_id=event.person), event.service_url
    name, address = member.get("name") or "", member.get("userPrincipalName") or ""
    adapter.rows.members.put(
        person.key, ChatMember(id=event.member, name=name, address=address, service_url=url)
    )
    adapter.rows.venues.put(
        channel, Venue(service_url=url, tenant=event.tenant, kind=event.conversation_type, team=event.team)
    )
    thread_id = WHOLE_CHAT if event.conversation_type != "channel" else root if root != event.id else None
    request = ChatRequest(
        run_id=act_id,
        person=person,
        place=ChatPlace(channel=channel, message_id=event.id, thread_id=thread_id or None),
        text=event.text,
        quoted=event.quoted,
        files=event.files,
        is_shared=event.channel_type == "shared"
        or any(other.get("tenantId", event.tenant) != event.tenant for other in others),
    )
    return adapter.stop(request, event.run_id) if event.run_id else adapter.receive(request)
