"""The WhatsApp stand-in as the sandbox and the tests use it. The Cloud API is at `api_url`."""

import hmac
import time
from collections.abc import Callable

from starlette.responses import JSONResponse, Response

from ..chat_stand_in import Call, ChatStandIn, Json, Seen
from ..waiting import SandboxError
from .model import (
    ACCESS_TOKEN,
    ACCOUNT_ID,
    APP_ID,
    APP_SECRET,
    NUMBER,
    NUMBER_ID,
    VERSION,
    WINDOW_SECONDS,
    Business,
    Person,
    checked_text,
    refusal,
)


class WhatsAppStandIn(ChatStandIn):
    """A stand-in for WhatsApp. A thread is a person's name."""

    def __init__(self, *, clock: Callable[[], float] = time.time) -> None:
        super().__init__(clock)
        self.api_url = f"{self.url}/{VERSION}"
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.business = Business()
        self.business.add_person("developer")
        self.business.add_person("unlinked", "15550002222")

    def say(self, person: str, text: str, thread: str | None = None, picture: bytes | None = None) -> str:
        if person not in self.business.people:
            raise SandboxError(f"{person} is unknown. The people: {', '.join(self.business.people)}.")
        if thread and thread != person:
            raise SandboxError(f"A person has one chat, and that of {person} is the thread {person}.")
        if picture is None:
            self.write(person, {"type": "text", "text": {"body": text}}, text)
        else:
            self.business.files[media_id := str(1 + len(self.business.files))] = picture
            image = {"id": media_id, "mime_type": "image/png", "sha256": "", "caption": text}
            self.write(person, {"type": "image", "image": image}, text)
        return person

    def press(self, person: str, message_id: str) -> None:
        """Press that message's first button."""
        (seen,) = (seen for seen in self.business.people[person].chat if seen.id == message_id)
        reply = seen.content["interactive"]["action"]["buttons"][0]["reply"]
        pressed = {"type": "interactive", "interactive": {"type": "button_reply", "button_reply": reply}}
        self.write(person, pressed | {"context": {"from": NUMBER, "id": message_id}}, reply["title"])

    def write(self, name: str, content: Json, shown: str = "") -> None:
        """Send any kind of message as that person. It opens their 24-hour window."""
        with self.lock:
            person, message_id, now = self.business.people[name], self.business.new_id(), self.clock()
            person.wrote_at = now
            person.chat.append(Seen(message_id, now, name, shown))
            sender = {"from_user_id": person.user_id} | ({"from": person.phone} if person.phone else {})
            self._send_update(person, "messages", {**sender, "id": message_id, **content})

    def come_online(self, name: str) -> None:
        """Bring a person's phone online, and deliver the waiting messages in reverse order."""
        person = self.business.people[name]
        person.is_online = True
        while person.undelivered:
            self._hand_over(person, *person.undelivered.pop())

    def release(self) -> None:
        """Send what `business.held` holds as one batch: newest first, and everything twice."""
        held, self.business.held = self.business.held or [], None
        self._send_changes(held[::-1] + held)

    def threads(self) -> dict[str, list[Seen]]:
        with self.lock:
            return {name: list(person.chat) for name, person in self.business.people.items()}

    def signed(self, body: bytes) -> dict[str, str]:
        return {"X-Hub-Signature-256": f"sha256={hmac.digest(APP_SECRET.encode(), body, 'sha256').hex()}"}

    def _answer(self, call: Call) -> Response:
        if call.token != ACCESS_TOKEN:
            raise refusal(190, 401)
        files = self.business.files
        match call.method, call.path.removeprefix(f"{VERSION}/").split("/"):
            case "POST", [number, "messages"] if number == NUMBER_ID:
                return JSONResponse(self._accept(call.json()))
            case "GET", [number] if number == NUMBER_ID:
                about = {
                    "verified_name": "Bellpull",
                    "display_phone_number": NUMBER,
                    "quality_rating": "GREEN",
                }
                return JSONResponse({"id": number, **about})
            case "GET", [media_id] if media_id in files:
                about = {"url": f"{self.api_url}/files/{media_id}", "mime_type": "image/png", "sha256": ""}
                return JSONResponse({"id": media_id, "file_size": len(files[media_id]), **about})
            case "GET", ["files", media_id] if media_id in files:
                return Response(files[media_id])
            case "GET", ["app"]:
                return JSONResponse(_app(APP_ID))
            case method, [account, listed] if account in self.business.subscribed_apps:
                return JSONResponse(self._answer_for_account(method, account, listed))
        raise refusal(100)

    def _answer_for_account(self, method: str, account: str, listed: str) -> Json:
        apps = self.business.subscribed_apps[account]
        match method, listed:
            case "GET", "phone_numbers":
                number = {"id": NUMBER_ID, "display_phone_number": NUMBER}
                return {"data": [number] if account == ACCOUNT_ID else []}
            case "GET", "subscribed_apps":
                return {"data": [{"whatsapp_business_api_data": _app(app)} for app in sorted(apps)]}
            case "POST", "subscribed_apps":
                apps.add(APP_ID)
                return {"success": True}
        raise refusal(100)

    def _accept(self, message: Json) -> Json:
        """Accept a message from the app, and deliver it or fail it.

        A send outside the 24-hour window gets a 200 too.
        """
        business, now = self.business, self.clock()
        checked_text(message)
        to = message.get("recipient") or message.get("to")
        found = [p for p in business.people.values() if to in (p.user_id, p.phone and f"+{p.phone}")]
        if message.get("messaging_product") != "whatsapp" or not to or not found:
            raise refusal(131009)
        person = found[0]
        person.count_send(now)
        message_id = business.new_id()
        business.accepted += 1
        if business.late_errors or now >= person.wrote_at + WINDOW_SECONDS:
            code = business.late_errors.pop(0) if business.late_errors else 131047
            error = {"code": code, "title": "Not delivered", "message": "Not delivered"}
            self._status(person, message_id, message, "failed", errors=[error])
        else:
            self._status(person, message_id, message, "sent")
            if message["type"] == "reaction":
                person.reactions[message["reaction"]["message_id"]] = message["reaction"]["emoji"]
            elif person.is_online:
                self._hand_over(person, message_id, message)
            else:
                person.undelivered.append((message_id, message))
        contact = {"input": to, "user_id": person.user_id}
        return {"messaging_product": "whatsapp", "contacts": [contact], "messages": [{"id": message_id}]}

    def _hand_over(self, person: Person, message_id: str, message: Json) -> None:
        person.chat.append(Seen(message_id, self.clock(), None, checked_text(message), message))
        self._status(person, message_id, message, "delivered")

    def _status(self, person: Person, message_id: str, message: Json, status: str, **more: object) -> None:
        update: Json = {"id": message_id, "status": status, "recipient_user_id": person.user_id, **more}
        update |= {"recipient_id": person.phone} if person.phone else {}
        update |= {key: value for key, value in message.items() if key == "biz_opaque_callback_data"}
        self._send_update(person, "statuses", update)

    def _send_update(self, person: Person, kind: str, update: Json) -> None:
        value = {
            "messaging_product": "whatsapp",
            "metadata": {"display_phone_number": NUMBER, "phone_number_id": NUMBER_ID},
            "contacts": [person.contact],
            kind: [{"timestamp": str(int(self.clock())), **update}],
        }
        if self.business.held is None:
            self._send_changes([value])
        else:
            self.business.held.append(value)

    def _send_changes(self, values: list[Json]) -> None:
        changes = [{"field": "messages", "value": value} for value in values]
        if APP_ID in self.business.subscribed_apps[ACCOUNT_ID]:
            entry = {"id": ACCOUNT_ID, "changes": changes}
            self.send_event({"object": "whatsapp_business_account", "entry": [entry]})


def _app(app_id: str) -> Json:
    return {"id": app_id, "name": f"App {app_id}", "link": f"https://www.facebook.com/games/?app_id={app_id}"}
