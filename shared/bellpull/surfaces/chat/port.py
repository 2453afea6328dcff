"""What a chat has to provide, and the values that pass between it and the core."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any, ClassVar, Literal

from pydantic import Field

from bellpull.catalog.view import GlobalConfig
from bellpull.domain import Record
from bellpull.markdown import strip_invisible
from bellpull.quoting import Passage
from bellpull.store.chats import ChatStore, ChatUser
from bellpull.surfaces.chat.splitting import cut, length
from bellpull.trigger import CallbackContext, Refused, Request, Services, User, safe_file_name

Reaction = Literal["working", "done", "failed"]
WHOLE_CHAT = "chat"
"""The `thread_id` of every message in a chat that has no threads. After `new`, a number is added."""


class ChatPlace(Record, validate_by_name=True, serialize_by_alias=True):
    """A message. One with no `thread_id` opens a thread. No two workspaces may share a channel's id."""

    channel: str
    # These are stored under the names that Slack has for them.
    message_id: str = Field(validation_alias="ts", serialization_alias="ts")
    thread_id: str | None = Field(default=None, validation_alias="thread_ts", serialization_alias="thread_ts")

    @property
    def root(self) -> str:
        return self.thread_id or self.message_id


class ChatFile(Record):
    """A picture or file in a message."""

    id: str
    """Whatever the chat's `download` needs to find it. The agent is not shown it."""
    name: str = ""

    @property
    def link(self) -> str:
        """What stands for it in a message's text. The agent gets the file if that is quoted."""
        return f"[file {sha256(self.id.encode()).hexdigest()[:8]}: {safe_file_name(self.name)}]"


class ChatRequest(Request):
    person: ChatUser
    place: ChatPlace
    text: str | None
    """The core stores a long text apart, and `None` here, since a request is written at every step."""
    is_shared: bool = False
    """Whether people of another organisation read the channel."""
    has_extras: bool = False
    """Whether the message has files or forwarded content, which are read back with the history."""
    files: tuple[ChatFile, ...] = ()
    """The message's files, in a chat that cannot read them back."""
    quoted: str = ""
    """Somebody else's words that the message forwards or replies to, likewise. Keep it to a few kB."""


class ChatContext(CallbackContext):
    person: ChatUser
    place: ChatPlace
    progress_ts: str | None = None
    """The id of the acknowledgement."""


@dataclass(frozen=True)
class ChatSettings:
    """What an admin has laid down for one person in one channel."""

    user: User | None = None
    namespace: str | None = None
    project: str | None = None
    allows_outsiders: bool = False


@dataclass(frozen=True)
class Address:
    """Where the posts of one run, or of one command, go. With no `thread_id`, the channel itself."""

    run_id: str
    channel: str
    thread_id: str | None
    after: str | None
    """The id of a message that is older than all of them."""


@dataclass(frozen=True)
class Content:
    """What one post says. Any of it may quote a person or an agent, so the chat has to escape it."""

    text: str
    link: tuple[str, str] | None = None
    """A label and a URL, which come before the text."""
    progress: str = ""
    run_id: str = ""
    project: str = ""
    job_url: str = ""
    reason: str = ""
    can_stop: bool = False
    markup: Mapping[str, Any] | None = None
    """The chat's own form of a part of an answer, from its `split`."""

    @property
    def plain(self) -> str:
        """All of it as plain text."""
        footer = [self.run_id and f"Run {self.run_id}", self.project, self.job_url, self.reason]
        lines = [": ".join(self.link or ()), self.text, self.progress, " · ".join(filter(None, footer))]
        return "\n".join(filter(None, lines))


@dataclass(frozen=True)
class History:
    """A request and its thread, as the agent is to read them."""

    asked: str
    earlier: Sequence[Passage | Callable[[], Passage]]
    answered: Collection[str]
    """The runs whose answers are among `earlier`."""
    attached: Sequence[Passage] = ()
    opening: Passage | None = None
    """The thread's first message, apart from `earlier`. It is always quoted, and may link the subject."""
    files: Sequence[ChatFile] = ()
    """Those whose `link` is in any of these texts."""
    source: str = ""
    """Our own sentence on where the thread comes from, in a chat in which that varies."""


class Port(ABC):
    """Raise `PassingFault` for what may pass, and `Refused` for what will not."""

    adapter_key: ClassVar[str]
    title: ClassVar[str]
    """The chat's name, for people."""
    max_characters: ClassVar[int] = 4_000
    services: Services

    @cached_property
    def config(self) -> GlobalConfig:
        """An adapter lives for one message, so this is never stale for long."""
        return self.services.config()

    @property
    def rows(self) -> ChatStore:
        return self.services.store.chat(self.adapter_key)

    def key_of(self, place: ChatPlace) -> str:
        return f"{self.adapter_key}:{place.channel}:{place.root}"

    @abstractmethod
    def secret(self) -> Mapping[str, Any]:
        """Linking takes `gitlab_oauth_client_id` and `gitlab_oauth_client_secret` from it."""

    @abstractmethod
    def position(self, place: ChatPlace) -> int:
        """A number that grows with each message of a thread."""

    @abstractmethod
    def private_channel(self, person: ChatUser) -> str:
        """A channel that only this person reads. An account link goes nowhere else."""

    @abstractmethod
    def post(self, address: Address, kind: str, content: Content) -> str:
        """Post so that nobody is notified, and give the post's id."""

    def find(self, address: Address) -> Mapping[str, str]:
        """The ids of the app's own posts for this run, by kind. Without it, the core records each post."""
        raise NotImplementedError

    def edit(self, address: Address, kind: str, post_id: str, content: Content) -> bool:
        """Replace a post, and say whether that could be done."""
        return False

    def react(self, place: ChatPlace, add: Reaction, remove: Reaction | None) -> None:  # noqa: B027
        """Mark the request's own message. A chat with no reactions does nothing."""

    def history(self, request: ChatRequest, text: str) -> History | None:
        """With `None`, the agent gets the thread's stored requests and answers."""
        return None

    def download(self, file: ChatFile) -> Iterable[bytes]:
        """A file's content, in pieces. The agent is told the message of a refusal, and the run goes on."""
        raise Refused(f"Files cannot be fetched from {self.title}.")

    def settings(self, person: ChatUser, channel: str) -> ChatSettings | None:
        """`None` if the person's workspace is no longer served."""
        return ChatSettings()

    def name_of(self, person: ChatUser) -> str:
        """By this the person recognises themselves on the link's page."""
        return person.user_id

    def link_to(self, place: ChatPlace) -> str | None:
        """A message's web address, by which a merge request links the request."""
        return None

    def readable(self, text: str) -> str:
        """A message without the chat's markup, and without the mention that addresses the app."""
        return strip_invisible(text).strip()

    def split(self, markdown: str) -> list[Content]:
        """An answer as posts that fit."""
        return [Content(piece) for piece in cut(markdown, length, self.max_characters) if piece.strip()]
