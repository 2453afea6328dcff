"""Where a person can write. Each place is reached through its stand-in's API, with that person's token."""

import html
import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache, partial
from typing import Protocol
from urllib.parse import quote

import requests
from gitlab import Gitlab
from gitlab.exceptions import GitlabError

from bellpull.clients.http import send
from bellpull.domain import Record
from bellpull.sandbox.page.diff_threads import DiffLines
from bellpull.sandbox.page.markup import Node, Replaced, from_blocks, from_markdown
from bellpull.sandbox.slack.model import BOT_USER, TOKEN_PREFIX, Json, name_of
from bellpull.sandbox.waiting import SandboxError

_SHOP = "acme/web/shop"
_PROJECT = quote(_SHOP, safe="")
_KEPT_FILES = 64
_CHANNEL = "C0GENERAL"
_TITLE_LENGTH = 70
_MARKER = re.compile(r"\s*<!-- bellpull:\w+:([^\s:]+)\S* -->\Z")
_SLACK_MENTION = re.compile(r"(?<![\w@])@bellpull(?![\w-])")


class Message(Record):
    id: str
    author: str
    by_bellpull: bool
    body: list[Node]
    run_id: str | None


class DiffThread(Record):
    id: str
    path: str
    lines: str
    code: list[Json]
    is_resolved: bool
    messages: list[Message]


class Place(Protocol):
    def last_written(self) -> dict[str, float]:
        """Return when each conversation had its last message."""

    def diff_threads(self) -> list[DiffThread]: ...

    def threads(self) -> dict[str, str]:
        """Return each thread's title by its id, oldest first."""

    def messages(self, thread: str) -> list[Message]: ...

    def post(self, person: str, thread: str | None, text: str) -> str:
        """Post a message as a person, and return the thread's id. Without `thread`, start a new thread."""


class GitLabItem:
    """An issue or merge request of the shop, such as `issues/1`."""

    def __init__(self, gitlab_as: Callable[[str], Gitlab], item: str) -> None:
        self._gitlab_as = gitlab_as
        self._path = f"/projects/{_PROJECT}/{item}/discussions"
        self._file = lru_cache(_KEPT_FILES)(self._read_file)

    def last_written(self) -> dict[str, float]:
        """Return when each conversation had its last message.

        A finding that nobody has answered is no conversation, and is shown beside the review's thread.
        """
        written = {}
        for thread, notes in self._discussions().items():
            comments = [note for note in notes if not note["system"]]
            if comments and not (comments[0].get("position") and all(map(_is_bellpulls, comments))):
                written[thread] = datetime.fromisoformat(comments[-1]["created_at"]).timestamp()
        return written

    def diff_threads(self) -> list[DiffThread]:
        found = []
        for thread, notes in self._discussions().items():
            if position := notes[0].get("position"):
                target = DiffLines.of(position)
                shown = DiffThread(
                    id=thread,
                    path=target.path,
                    lines=target.lines,
                    code=target.excerpt(self._file(target.commit, target.path)),
                    is_resolved=bool(notes[0].get("resolved")),
                    messages=list(map(self._message, notes)),
                )
                found.append(shown)
        return found

    def threads(self) -> dict[str, str]:
        return {
            thread: title(notes[0]["author"]["username"], _MARKER.sub("", notes[0]["body"]))
            for thread, notes in self._discussions().items()
            if not notes[0]["system"]
        }

    def messages(self, thread: str) -> list[Message]:
        return list(map(self._message, self._discussions().get(thread, [])))

    def post(self, person: str, thread: str | None, text: str) -> str:
        path = f"{self._path}/{thread}/notes" if thread else self._path
        with self._gitlab_as(person) as gitlab:
            try:
                posted = gitlab.http_post(path, post_data={"body": text})
            except GitlabError as error:
                raise SandboxError(f"GitLab refused the note: {error}") from error
        # A note of quick actions alone leaves no thread.
        return thread or (str(posted.get("id", "")) if isinstance(posted, dict) else "")

    def _message(self, note: Json) -> Message:
        target = DiffLines.of(note["position"]) if note.get("position") else None
        if target is None or target.is_removed or not target.last:
            return _from_note(note)
        return _from_note(note, partial(target.replaced, self._file(target.commit, target.path)))

    def _read_file(self, commit: str, path: str) -> list[str]:
        with self._gitlab_as("owner") as gitlab:
            try:
                content = gitlab.projects.get(_SHOP, lazy=True).files.raw(path, ref=commit)
            except GitlabError:
                return []
        return re.split(r"\r?\n", re.sub(r"\r?\n\Z", "", content.decode(errors="replace")))

    def _discussions(self) -> dict[str, list[Json]]:
        with self._gitlab_as("owner") as gitlab:
            found = gitlab.http_list(self._path, get_all=True, per_page=100)
            return {discussion["id"]: discussion["notes"] for discussion in found}


class SlackChannel:
    def __init__(self, url: str) -> None:
        self._url = url

    def last_written(self) -> dict[str, float]:
        found = self._call("conversations.history")["messages"]
        return {message["ts"]: float(message.get("latest_reply", message["ts"])) for message in found}

    def diff_threads(self) -> list[DiffThread]:
        return []

    def threads(self) -> dict[str, str]:
        newest_first = self._call("conversations.history")["messages"]
        return {
            message["ts"]: title(name_of(message["user"]), _as_typed(message["text"]))
            for message in reversed(newest_first)
        }

    def messages(self, thread: str) -> list[Message]:
        found = self._call("conversations.replies", ts=thread, include_all_metadata="true")
        return [_from_slack(message) for message in found["messages"]]

    def post(self, person: str, thread: str | None, text: str) -> str:
        # Slack's own client escapes what is typed, and turns a name into a token.
        text = _SLACK_MENTION.sub(f"<@{BOT_USER}>", html.escape(text, quote=False))
        user = "U0DEVELOPER" if person == "developer" else "U0UNLINKED"
        posted = self._call("chat.postMessage", user, text=text, thread_ts=thread)
        return thread or str(posted["ts"])

    def _call(self, method: str, user: str = "U0DEVELOPER", **arguments: str | None) -> Json:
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


def title(author: str, text: str) -> str:
    line = f"{author}: {' '.join(text.split())}"
    return line if len(line) <= _TITLE_LENGTH else line[:_TITLE_LENGTH] + "…"


def _as_typed(text: str) -> str:
    return html.unescape(text.replace(f"<@{BOT_USER}>", "@bellpull"))


def _is_bellpulls(note: Json) -> bool:
    return bool(note["author"]["username"].startswith("bellpull"))


def _from_note(note: Json, replaced: Replaced | None = None) -> Message:
    author = note["author"]["username"]
    by_bellpull = _is_bellpulls(note)
    # Anybody can copy a marker.
    marker = _MARKER.search(note["body"]) if by_bellpull else None
    return Message(
        id=str(note["id"]),
        author=author,
        by_bellpull=by_bellpull,
        body=from_markdown(note["body"][: marker.start() if marker else None], replaced),
        run_id=marker[1] if marker else None,
    )


def _from_slack(message: Json) -> Message:
    by_bellpull = message["user"] == BOT_USER
    metadata = message.get("metadata", {}).get("event_payload", {}) if by_bellpull else {}
    return Message(
        id=message["ts"],
        author=name_of(message["user"]),
        by_bellpull=by_bellpull,
        body=from_blocks(message.get("blocks", [])),
        run_id=metadata.get("run_id"),
    )
