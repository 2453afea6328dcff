"""One business number, the people who write to it, and the rules for what it sends."""

from dataclasses import dataclass, field

from ..chat_stand_in import ApiError, Json, Seen

NUMBER_ID, NUMBER = "100000000000001", "15550001111"
ACCOUNT_ID, EMPTY_ACCOUNT_ID = "200000000000001", "200000000000002"
"""The token's two business accounts. The second does not have the number."""
APP_ID, OTHER_APP_ID = "300000000000001", "300000000000002"
ACCESS_TOKEN, APP_SECRET = "sandbox-whatsapp-token", "sandbox-whatsapp-app-secret"
VERSION = "v26.0"
WINDOW_SECONDS = 86_400
_SPACING, _BURST = 6, 45


def user_id(name: str) -> str:
    return f"US.{int.from_bytes(name.encode())}"


def refusal(code: int, status: int = 400, details: str = "") -> ApiError:
    error = {
        "code": code,
        "type": "OAuthException",
        "message": f"(#{code})",
        "error_data": {"details": details},
    }
    return ApiError(status, {"error": error})


@dataclass
class Person:
    name: str
    user_id: str
    phone: str | None = None
    """The phone number, which somebody with a username can hide."""
    wrote_at: float = float("-inf")
    paid_until: float = 0
    chat: list[Seen] = field(default_factory=list)
    reactions: dict[str, str] = field(default_factory=dict)
    is_online: bool = True
    undelivered: list[tuple[str, Json]] = field(default_factory=list)

    @property
    def contact(self) -> Json:
        phone = {"wa_id": self.phone} if self.phone else {}
        return {"profile": {"name": self.name, "username": self.name}, "user_id": self.user_id, **phone}

    def count_send(self, now: float) -> None:
        if self.paid_until - now > _SPACING * (_BURST - 1):
            raise refusal(131056)
        self.paid_until = max(self.paid_until, now) + _SPACING


@dataclass
class Business:
    people: dict[str, Person] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    subscribed_apps: dict[str, set[str]] = field(
        default_factory=lambda: {ACCOUNT_ID: {APP_ID, OTHER_APP_ID}, EMPTY_ACCOUNT_ID: set()}
    )
    """The subscribed apps of each business account.

    An app gets a number's events only while it is subscribed to the number's account.
    """
    accepted: int = 0
    """How many sends got a 200. Any of them may be billed."""
    late_errors: list[int] = field(default_factory=list)
    """Error codes for the next sends, which get a 200 and then fail by a status event."""
    held: list[Json] | None = None
    """The changes that wait for `release`, or `None` if changes are sent at once."""
    last_id: int = 0

    def add_person(self, name: str, phone: str | None = None) -> Person:
        self.people[name] = Person(name, user_id(name), phone)
        return self.people[name]

    def new_id(self) -> str:
        self.last_id += 1
        return f"wamid.HBg{self.last_id:08}=="


def checked_text(message: Json) -> str:
    """Check a message's limits, and return the text that a person reads.

    How Meta counts characters is unconfirmed, so this counts the longer way.
    """
    try:
        limits = [(message.get("biz_opaque_callback_data", "-"), 512)]
        match message["type"]:
            case "text":
                text = message["text"]["body"]
                limits.append((text, 4_096))
            case "interactive":
                text = message["interactive"]["body"]["text"]
                buttons = [button["reply"] for button in message["interactive"]["action"]["buttons"]]
                limits += [(text, 1_024), ("." * len(buttons), 3)]
                limits += [(b[key], most) for b in buttons for key, most in (("title", 20), ("id", 256))]
            case "reaction":
                text = message["reaction"]["emoji"]
                limits.append((message["reaction"]["message_id"], 256))
            case _:
                raise refusal(131051)
    except KeyError as missing:
        raise refusal(131008, details=f"{missing} is required") from None
    if not all(value.strip() and len(value.encode("utf-16-le")) <= 2 * most for value, most in limits):
        raise refusal(100, details="A text is empty or too long")
    return str(text)
