"""One tenant with one team, and what has been written in it."""

import uuid
from dataclasses import dataclass, field

from ..chat_stand_in import ApiError, Json

TENANT = "0ac3e000-0000-4000-8000-000000000001"
APP_ID = "be11b011-0000-4000-8000-000000000002"
GROUP_ID = "0ac3e000-0000-4000-8000-000000000003"
CLIENT_SECRET = "sandbox-teams-client-secret"  # noqa: S105 - It opens only this stand-in.
APP = {"id": f"28:{APP_ID}", "name": "Bellpull"}
SERVICE_URL = f"https://smba.trafficmanager.net/amer/{TENANT}/"
GENERAL, GROUP_CHAT = "19:general@thread.tacv2", "19:group@thread.v2"
CARD = "application/vnd.microsoft.card.adaptive"


def object_id(name: str) -> str:
    return str(uuid.uuid5(uuid.UUID(TENANT), name))


def personal_chat(name: str) -> str:
    return f"a:1{name}"


def refusal(status: int, code: str, **headers: str) -> ApiError:
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return ApiError(status, {"error": {"code": code, "message": code}}, named)


@dataclass
class Person:
    name: str
    id: str
    object_id: str
    tenant: str = TENANT

    @property
    def account(self) -> Json:
        return {"id": self.id, "name": self.name, "aadObjectId": self.object_id}


@dataclass
class Message:
    id: str
    root: str
    """The message that opened its thread. Empty in a chat."""
    author: Person | None
    typed: str = ""
    html: str = ""
    activity: Json = field(default_factory=dict)
    """What the app sent."""
    files: list[str] = field(default_factory=list)
    reactions: set[str] = field(default_factory=set)
    edited_at: str | None = None
    deleted_at: str | None = None


@dataclass
class Conversation:
    kind: str
    members: list[str]
    channel_type: str | None = None
    """The channel's type, which Teams may leave out."""
    messages: list[Message] = field(default_factory=list)
    writes: list[float] = field(default_factory=list)

    def find(self, message_id: str) -> Message | None:
        return next((message for message in self.messages if message.id == message_id), None)


@dataclass
class Tenant:
    people: dict[str, Person] = field(default_factory=dict)
    conversations: dict[str, Conversation] = field(default_factory=dict)
    grants_history: bool = True
    """The consent to read messages. With it, messages without a mention are delivered too."""
    limits_rate: bool = True
    pings: list[str] = field(default_factory=list)
    """The name of each person whom one of the app's messages has notified."""
    files: dict[str, bytes] = field(default_factory=dict)
    reacted: list[float] = field(default_factory=list)
    last_id: int = 0

    def add_person(self, name: str, tenant: str = TENANT) -> Person:
        """Add a person. Somebody of this tenant joins the channel and the group chat."""
        self.people[name] = Person(name, f"29:1{name}", object_id(name), tenant)
        if tenant == TENANT:
            self.conversations[personal_chat(name)] = Conversation("personal", [name])
            for conversation, kind in ((GENERAL, "channel"), (GROUP_CHAT, "groupChat")):
                self.conversations.setdefault(conversation, Conversation(kind, [])).members.append(name)
        return self.people[name]

    def new_id(self, now: float) -> str:
        self.last_id = max(self.last_id + 1, int(now * 1_000))
        return str(self.last_id)

    def add_message(
        self, conversation: Conversation, root: str, author: Person | None, now: float
    ) -> Message:
        message_id = self.new_id(now)
        message = Message(message_id, (root or message_id) if conversation.kind == "channel" else "", author)
        conversation.messages.append(message)
        return message
