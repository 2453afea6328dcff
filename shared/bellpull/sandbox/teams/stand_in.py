"""The Teams stand-in as the sandbox and the tests use it.

Each of Microsoft's hosts is a folder under `url`.
"""

import json
import re
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from urllib.parse import parse_qsl

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa
from jwt.algorithms import RSAAlgorithm
from starlette.responses import JSONResponse, Response

from ..chat_stand_in import ApiError, Call, ChatStandIn, Json, Seen
from ..waiting import SandboxError
from . import connector, graph
from .model import APP, APP_ID, CLIENT_SECRET, GENERAL, SERVICE_URL, TENANT, Person, Tenant, refusal
from .text import MENTION_TAG, cards_of, composed, words

_KEYS = "login.botframework.com/v1/.well-known"
_CONNECTOR, _GRAPH = "https://api.botframework.com", "https://graph.microsoft.com"
_TOKEN_SECONDS = 3_599


class TeamsStandIn(ChatStandIn):
    """A stand-in for Teams.

    A thread is a chat's id, or a channel's with `;messageid=` and its first message.
    """

    def __init__(self, *, clock: Callable[[], float] = time.time) -> None:
        super().__init__(clock)
        self.key = rsa.generate_private_key(public_exponent=65_537, key_size=2_048)
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.key_id, self.endorsements = "sandbox", ["msteams"]
        self.tenant = Tenant()
        for name in ("developer", "unlinked"):
            self.tenant.add_person(name)

    def say(self, person: str, text: str, thread: str | None = None, pictures: Sequence[bytes] = ()) -> str:
        """Write a message as a person, and return the thread's id.

        A channel's own id as `thread` starts a new thread there.
        """
        name, _, root = (thread or GENERAL).partition(";messageid=")
        with self.lock:
            conversation = self.tenant.conversations.get(name)
            if conversation is None or (root and not conversation.find(root)):
                raise SandboxError(f"Teams has no thread {thread}.")
            if person not in conversation.members:
                raise SandboxError(f"{person} is not there. The people: {', '.join(conversation.members)}.")
            author = self.tenant.people[person]
            message = self.tenant.add_message(conversation, root, author, self.clock())
            message.typed, (flat, message.html) = text, composed(text)
            attachments = [{"contentType": "text/html", "content": message.html}]
            for picture in pictures:
                self.tenant.files[file_id := f"file{len(self.tenant.files)}"] = picture
                url = f"{SERVICE_URL}v3/attachments/{file_id}/views/original"
                attachments.append({"contentType": "image/*", "contentUrl": url})
                hosted = f"messages/{message.id}/hostedContents/{file_id}/$value"
                message.html += f'<img src="{_GRAPH}/v1.0/chats/{name}/{hosted}">'
                message.files.append(file_id)
            thread = f"{name};messageid={message.root}" if message.root else name
            mention = {"type": "mention", "text": MENTION_TAG, "mentioned": APP}
            mentions = [mention] if MENTION_TAG in flat else []
            if mentions or conversation.kind == "personal" or self.tenant.grants_history:
                content = {
                    "text": flat,
                    "textFormat": "plain",
                    "attachments": attachments,
                    "entities": mentions,
                }
                self.send_event(self._activity("message", message.id, author, thread) | content)
        return thread

    def press(self, person: str, thread: str, message_id: str, title: str) -> None:
        """Press the `Action.Execute` button with this title."""
        (seen,) = (seen for seen in self.threads()[thread] if seen.id == message_id)
        (action,) = (a for card in cards_of(seen.content) for a in card["actions"] if a["title"] == title)
        value = {
            "action": {key: action[key] for key in ("type", "title", "verb", "data")},
            "trigger": "manual",
        }
        act_id = f"f:{self.tenant.new_id(self.clock())}"
        activity = self._activity("invoke", act_id, self.tenant.people[person], thread)
        self.send_event(activity | {"name": "adaptiveCard/action", "value": value, "replyToId": message_id})

    def threads(self) -> dict[str, list[Seen]]:
        found: dict[str, list[Seen]] = {}
        with self.lock:
            for name, conversation in self.tenant.conversations.items():
                if conversation.kind != "channel":
                    found[name] = []
                for m in conversation.messages:
                    author, text = (m.author.name, m.typed) if m.author else (None, words(m.activity))
                    thread = found.setdefault(f"{name};messageid={m.root}" if m.root else name, [])
                    thread.append(Seen(m.id, int(m.id) / 1_000, author, text, m.activity))
        return found

    def signed(self, body: bytes, **changed: object) -> dict[str, str]:
        now = int(self.clock())
        claims = {"iss": _CONNECTOR, "aud": APP_ID, "nbf": now, "exp": now + _TOKEN_SECONDS}
        claims |= {"serviceurl": json.loads(body).get("serviceUrl")} | changed
        return {"Authorization": f"Bearer {jwt.encode(claims, self.key, 'RS256', {'kid': self.key_id})}"}

    def _activity(self, kind: str, act_id: str, author: Person, thread: str) -> Json:
        """Build an activity. It names the host's tenant, whoever writes."""
        name = thread.partition(";")[0]
        conversation = self.tenant.conversations[name]
        data: Json = {"tenant": {"id": TENANT}}
        if conversation.kind == "channel":
            typed = {"type": conversation.channel_type} if conversation.channel_type else {}
            data |= {"channel": {"id": name, **typed}, "team": {"id": GENERAL}}
        return {
            "type": kind,
            "id": act_id,
            "timestamp": datetime.fromtimestamp(self.clock(), UTC).isoformat(),
            "channelId": "msteams",
            "serviceUrl": SERVICE_URL,
            "from": author.account,
            "recipient": APP,
            "conversation": {"id": thread, "conversationType": conversation.kind, "tenantId": TENANT},
            "channelData": data,
        }

    def _answer(self, call: Call) -> Response:
        if call.path == f"{_KEYS}/openidconfiguration":
            return JSONResponse({"issuer": _CONNECTOR, "jwks_uri": f"https://{_KEYS}/keys"})
        if call.path == f"{_KEYS}/keys":
            key = RSAAlgorithm.to_jwk(self.key.public_key(), as_dict=True)
            return JSONResponse({"keys": [key | {"kid": self.key_id, "endorsements": self.endorsements}]})
        if found := re.fullmatch(r"login\.microsoftonline\.com/([^/]+)/oauth2/v2\.0/token", call.path):
            return self._grant(found[1], dict(parse_qsl(call.body.decode())))
        if found := re.fullmatch(r"smba\.trafficmanager\.net/.*?/+v3/(.+)", call.path):
            self._authorise(call, _CONNECTOR)
            return connector.answer(self.tenant, call, found[1], self.clock())
        if found := re.fullmatch(r"graph\.microsoft\.com/v1\.0/(.+)", call.path):
            self._authorise(call, _GRAPH)
            return graph.answer(self.tenant, call, found[1])
        if (found := re.fullmatch(r"acme\.sharepoint\.com/(\w+)", call.path)) and found[
            1
        ] in self.tenant.files:
            return Response(self.tenant.files[found[1]])
        raise refusal(404, "NotFound")

    def _grant(self, tenant: str, form: dict[str, str]) -> Response:
        resource = form.get("scope", "").removesuffix("/.default")
        if (tenant, form.get("client_id"), form.get("grant_type")) != (TENANT, APP_ID, "client_credentials"):
            raise ApiError(400, {"error": "unauthorized_client"})
        if form.get("client_secret") != CLIENT_SECRET:
            raise ApiError(401, {"error": "invalid_client"})
        if resource not in (_CONNECTOR, _GRAPH):
            raise ApiError(400, {"error": "invalid_scope"})
        token = f"{resource}|{self.clock() + _TOKEN_SECONDS}"
        return JSONResponse({"token_type": "Bearer", "expires_in": _TOKEN_SECONDS, "access_token": token})

    def _authorise(self, call: Call, resource: str) -> None:
        granted = re.fullmatch(r"(.+)\|(\d+(?:\.\d+)?)", call.token)
        if not granted or granted[1] != resource or float(granted[2]) <= self.clock():
            raise refusal(401, "Unauthorized")
