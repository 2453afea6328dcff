"""What is stored about a chat: who is linked, links that are under way, and what was posted."""

from collections.abc import Callable

from bellpull.domain import Clock, Namespace, Record, User
from bellpull.store.documents import Documents, Key, Mark
from bellpull.store.outbox import OutboxBody, OutboxQueue
from bellpull.store.table import RETENTION, DocumentRow

INVITATION_SECONDS = 15 * 60


class ChatUser(Record):
    """A person in a chat, with the workspace or organisation that they belong to."""

    workspace_id: str
    user_id: str

    @property
    def key(self) -> str:
        return f"{self.workspace_id}#{self.user_id}"


class Invitation(Record):
    """An account link that was sent to a person.

    It is stored under its token's digest, so a reader of the table cannot use the link.
    """

    person: ChatUser
    name: str
    # The link's function may not read the GitLab secret, where a private authority's certificates are kept.
    ca_bundle: str | None = None


class SignIn(Record):
    """A visit to GitLab's authorisation page, stored under the digest of its `state`."""

    invitation: str
    challenge: str


class Text(Record):
    text: str


class Venue(Record):
    """How to reach a Teams channel or chat."""

    service_url: str
    tenant: str
    kind: str
    team: str = ""


class ChatMember(Record):
    """How to mention a person in Teams, and how to write to them alone."""

    id: str
    name: str
    address: str
    service_url: str


class HeldAttachment(Record):
    """A picture or forwarded message that came without text, kept for the person's next request."""

    id: str
    at: float
    quoted: str
    files: dict[str, str]
    """The files' names, by id."""
    taken_by: str = ""


class HeldAttachments(Record):
    held: tuple[HeldAttachment, ...] = ()


class ChatStore:
    """The stored rows of one chat.

    Every partition key starts with the chat's adapter key in capitals, such as `SLACK#`.
    """

    def __init__(self, rows: type[DocumentRow], clock: Clock, chat: str) -> None:
        def keyed(kind: str) -> Callable[[str], Key]:
            return lambda name: (f"{chat.upper()}#{name}", kind)

        self.links = Documents(rows, clock, User, keyed("link"))
        self.namespaces = Documents(rows, clock, Namespace, keyed("namespace"))
        self.invitations = Documents(rows, clock, Invitation, keyed("invitation"), INVITATION_SECONDS)
        self.sign_ins = Documents(rows, clock, SignIn, keyed("sign-in"), INVITATION_SECONDS)
        self.uninstalls = Documents(rows, clock, Mark, keyed("uninstalled"))
        self.commands = Documents(rows, clock, Mark, keyed("command"), RETENTION)
        self.long_texts = Documents(rows, clock, Text, keyed("text"), RETENTION)
        self.posts = Documents(rows, clock, Text, keyed("post"), RETENTION)
        self.topics = Documents(rows, clock, Text, keyed("topic"))
        self.venues = Documents(rows, clock, Venue, keyed("venue"), RETENTION)
        self.members = Documents(rows, clock, ChatMember, keyed("member"), RETENTION)
        self.regulars = Documents(rows, clock, Mark, keyed("regular"), 30 * 86_400)
        self.held_attachments = Documents(rows, clock, HeldAttachments, keyed("extras"), 86_400)
        self.outboxes = Documents(rows, clock, OutboxQueue, keyed("letters"), RETENTION)
        self.outbox_bodies = Documents(rows, clock, OutboxBody, keyed("letter"), RETENTION)
