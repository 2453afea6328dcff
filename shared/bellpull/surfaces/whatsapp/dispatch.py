"""Routes a queued WhatsApp event: a message, a status, or the time to send what waits."""

from pydantic import Field, ValidationError

from bellpull.batches import Message
from bellpull.domain import Record, run_id_for
from bellpull.services import Services
from bellpull.surfaces.chat import ChatFile, ChatPlace, ChatRequest, ChatUser
from bellpull.surfaces.chat.commands import Commands
from bellpull.surfaces.chat.port import WHOLE_CHAT
from bellpull.surfaces.drops import drop
from bellpull.surfaces.stops import is_stop
from bellpull.surfaces.whatsapp import held_attachments, quotes
from bellpull.surfaces.whatsapp.adapter import WhatsAppAdapter
from bellpull.surfaces.whatsapp.outbox import Outbox
from bellpull.telemetry import about_run

_STALE_SECONDS, _WINDOW_SECONDS = 3_600, 86_400
_ALBUM_SECONDS, _WORDS_SECONDS = 5, 30
_HELD = "I have that. Tell me within an hour what to do with it."
_TOO_LATE = (
    "A message of yours took over an hour to reach me, so I started nothing. Ask again if you still want it."
)
# A phone number can change hands, so it is never linked to an account.
_NO_ID = "WhatsApp did not tell me your user id, and I do not go by phone numbers. Please write again."
_UNREADABLE = (
    "I can read text, pictures and documents only, and edits do not reach me. Please write a new message."
)


class WhatsAppMessage(Record):
    """A person's message, or with a `run_id` a press of that run's Stop button.

    `text` is `None` if the message is of a kind that cannot be read.
    """

    number: str
    person: str = Field(pattern=r"^[\w.+]{1,140}$")
    id: str
    at: int
    text: str | None = None
    quoted: str = ""
    replies_to: str = Field(default="", max_length=500)
    files: tuple[ChatFile, ...] = ()
    run_id: str | None = None
    has_waited: bool = False


def handle_event(services: Services, message: Message) -> None:
    event = message["event"]
    if event["kind"] == "wake":
        return Outbox(services, event["person"]).send_due()
    if event["kind"] == "status":
        _, person, entry_id, send = event["receipt"].split() or ("", event["person"], "", "-1")
        outbox = Outbox(services, person)
        outbox.settle(event["status"], event["id"], entry_id, int(send), event["code"])
        return outbox.send_due()
    try:
        written = WhatsAppMessage.model_validate(event)
    except ValidationError:
        return drop("malformed")
    with about_run(act_id := run_id_for("whatsapp", written.person, written.id)):
        return _handle(WhatsAppAdapter(services), written, act_id)


def _handle(adapter: WhatsAppAdapter, written: WhatsAppMessage, act_id: str) -> None:
    stored = adapter.services.whatsapp_secret
    if not stored.find(lambda secret: secret.get("phone_number_id") == written.number):
        return drop("workspace_not_configured")
    request = ChatRequest(
        run_id=act_id,
        # The id outlasts a change of our number.
        person=ChatUser(workspace_id="business", user_id=written.person),
        place=ChatPlace(
            channel=written.person, message_id=f"{written.at}:{written.id}", thread_id=WHOLE_CHAT
        ),
        text=written.text or "",
        quoted=written.quoted,
        files=written.files,
    )
    age = adapter.services.clock() - written.at
    is_stale = age > _STALE_SECONDS
    is_wordless = written.text is not None and not written.text.strip()
    is_no_request = written.run_id or is_stop(written.text or "") or is_wordless
    if age > _WINDOW_SECONDS or (is_stale and (is_no_request or adapter.services.store.runs.get(act_id))):
        return drop("stale")
    if not adapter.may_reply(request):
        return drop("stranger_limit")
    Outbox(adapter.services, written.person).reopen()
    if is_stale or written.person.startswith("+"):
        return Commands(adapter, request).reply(_TOO_LATE if is_stale else _NO_ID)
    if written.run_id:
        return adapter.stop(request, written.run_id)
    if written.text is None:
        return Commands(adapter, request).reply(_UNREADABLE)
    if written.replies_to and not written.quoted:
        quoted = quotes.answer_sent_as(adapter.services, written.person, written.replies_to)
        request = request.model_copy(update={"quoted": quoted})
    if is_wordless and not held_attachments.hold(adapter.services, request):
        return None
    if (is_wordless or written.files) and not written.has_waited:
        # The rest of an album, or the words about a forward, may be on their way.
        again = {"kind": "message", **written.model_dump(mode="json"), "has_waited": True}
        delay = _WORDS_SECONDS if is_wordless else _ALBUM_SECONDS
        return adapter.services.chat_queue.send({"surface": "whatsapp", "event": again}, delay=delay)
    return Commands(adapter, request).reply(_HELD) if is_wordless else adapter.receive(request)
