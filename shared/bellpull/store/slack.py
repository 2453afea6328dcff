"""What is stored about Slack: who is linked, links that are under way, and whether the app was removed."""

from collections.abc import Callable

from bellpull.domain import Clock, Namespace, Record, User
from bellpull.store.documents import Documents, Key, RecordT
from bellpull.store.table import RETENTION, ConditionFailed, DocumentRow, table_faults

INVITATION_SECONDS = 15 * 60


class ChatUser(Record):
    """A Slack user, in the workspace or organisation under which the configuration lists them."""

    workspace_id: str
    user_id: str

    @property
    def key(self) -> str:
        return f"{self.workspace_id}#{self.user_id}"


class Invitation(Record):
    """A link that was sent. It is stored under its token's digest, so the table cannot use it."""

    person: ChatUser
    name: str
    # The link's function may not read the GitLab secret, where a private authority's certificates are kept.
    ca_bundle: str | None = None


class SignIn(Record):
    """A visit to GitLab's authorisation page, stored under the digest of its `state`."""

    invitation: str
    challenge: str


class Mark(Record):
    at: float
    done: bool = False


class Text(Record):
    text: str


class Removable(Documents[RecordT]):
    def remove(self, name: str) -> bool:
        """Delete the record, and say whether this call deleted it."""
        try:
            with table_faults():
                self._rows(*self._key(name)).delete(condition=DocumentRow.pk.exists())
        except ConditionFailed:
            return False
        return True


def _keyed(kind: str) -> Callable[[str], Key]:
    return lambda name: (f"SLACK#{name}", kind)


class SlackStore:
    def __init__(self, rows: type[DocumentRow], clock: Clock) -> None:
        self.links = Removable(rows, clock, User, _keyed("link"))
        self.namespaces = Removable(rows, clock, Namespace, _keyed("namespace"))
        self.invitations = Removable(rows, clock, Invitation, _keyed("invitation"), INVITATION_SECONDS)
        self.sign_ins = Documents(rows, clock, SignIn, _keyed("sign-in"), INVITATION_SECONDS)
        self.uninstalls = Removable(rows, clock, Mark, _keyed("uninstalled"))
        self.commands = Documents(rows, clock, Mark, _keyed("command"), RETENTION)
        self.long_texts = Documents(rows, clock, Text, _keyed("text"), RETENTION)
