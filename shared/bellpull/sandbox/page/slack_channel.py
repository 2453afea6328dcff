"""Slack's channel as a place to write in. It is reached through the Web API, with a person's token."""

import html
import re
from functools import lru_cache

import requests

from bellpull.clients.http import send
from bellpull.sandbox.page.markup import fitted, from_blocks
from bellpull.sandbox.page.places import Message, Reading, Thread, name_in_chats, title
from bellpull.sandbox.slack.model import BOT_USER, TOKEN_PREFIX, Json, name_of
from bellpull.sandbox.waiting import SandboxError

_CHANNEL = "C0GENERAL"
_DEVELOPER = "U0DEVELOPER"
_KEPT_THREADS = 1_024
_TYPED_MENTION = re.compile(r"(?<![\w@])@bellpull(?![\w-])", re.IGNORECASE)
_MENTION = f"<@{BOT_USER}>"


class SlackChannel:
    def __init__(self, url: str) -> None:
        self._url = url
        # A thread's runs change only with a new reply, so a poll need not read every thread.
        self._run_ids = lru_cache(_KEPT_THREADS)(self._read_run_ids)

    def read(self, person: str, thread: str) -> Reading:
        threads = [self._thread(first) for first in reversed(self._all("conversations.history"))]
        thread = thread if any(each.id == thread for each in threads) else ""
        private = self._call("conversations.open", _user(person), users=BOT_USER)["channel"]["id"]
        direct = self._all("conversations.history", _user(person), channel=private)
        return Reading(
            name="#general",
            threads=threads,
            thread=thread,
            messages=list(map(_message, self._all("conversations.replies", ts=thread))) if thread else [],
            direct_messages=tuple(map(_message, reversed(direct))),
        )

    def post(self, person: str, thread: str | None, text: str) -> str:
        # Slack's own client escapes what is typed, and turns a name into a token.
        text = _TYPED_MENTION.sub(_MENTION, html.escape(text, quote=False))
        posted = self._call("chat.postMessage", _user(person), text=text, thread_ts=thread)
        return thread or str(posted["ts"])

    def _thread(self, first: Json) -> Thread:
        latest = first.get("latest_reply")
        return Thread(
            id=first["ts"],
            author=name_of(first["user"]),
            title=title(_as_typed(first)),
            written_at=float(latest or first["ts"]),
            run_ids=self._run_ids(first["ts"], latest) if latest else [],
        )

    def _read_run_ids(self, thread: str, latest_reply: str) -> list[str]:
        return list(filter(None, map(_run_id, self._all("conversations.replies", ts=thread))))

    def _all(self, method: str, user: str = _DEVELOPER, **arguments: str) -> list[Json]:
        found: dict[str, Json] = {}  # Every page of a thread repeats its first message.
        cursor = None
        while True:
            page = self._call(method, user, include_all_metadata="true", cursor=cursor, **arguments)
            found |= {message["ts"]: message for message in page["messages"]}
            if not (cursor := page.get("response_metadata", {}).get("next_cursor")):
                return list(found.values())

    def _call(self, method: str, user: str, **arguments: str | None) -> Json:
        with requests.Session() as session:
            session.trust_env = False  # A proxy cannot reach this machine's loopback.
            answer: Json = send(
                "post",
                f"{self._url}/api/{method}",
                session=session,
                data={"channel": _CHANNEL, **arguments},
                headers={"Authorization": f"Bearer {TOKEN_PREFIX}{user}"},
                timeout=30,
            ).json()
        if not answer["ok"]:
            raise SandboxError(f"Slack refused {method}: {answer['error']}")
        return answer


def _user(person: str) -> str:
    return f"U0{name_in_chats(person).upper()}"


def _as_typed(message: Json) -> str:
    return html.unescape(message["text"].replace(_MENTION, "@bellpull"))


def _run_id(message: Json) -> str | None:
    metadata = message.get("metadata", {}).get("event_payload", {}) if message["user"] == BOT_USER else {}
    return metadata.get("run_id")


def _message(message: Json) -> Message:
    return Message(
        id=message["ts"],
        author=name_of(message["user"]),
        by_bellpull=message["user"] == BOT_USER,
        body=fitted(from_blocks(message.get("blocks", [])), _as_typed(message)),
        run_id=_run_id(message),
        calls_agent=_MENTION in message["text"],
    )
