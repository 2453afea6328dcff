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
    """The location of a message.

    A message with no `thread_id` opens a thread. No two workspaces may share a channel's id.
    """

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
        """Return the file's placeholder in a message's text.

        The agent gets the file if its goal quotes the placeholder.
        """
        return f"[file {sha256(self.id.encode()).hexdigest()[:8]}: {safe_file_name(self.name)}]"


class ChatRequest(Request):
    person: ChatUser
    place: ChatPlace
    text: str | None
    """The message's text, or `None` if the core has stored a long text separately.

    That keeps the request small, since it is written at every step.
    """
    is_shared: bool = False
    """Whether people of another organisation read the channel."""
    has_extras: bool = False
    """Whether the message has files or forwarded content, which are read back with the history."""
    files: tuple[ChatFile, ...] = ()
    """The message's files, in a chat that cannot read them back."""
    quoted: str = ""
    """The text that the message forwards or replies to, in a chat that cannot read it back.

    Keep it to a few kB.
    """
    retry_of: str | None = None
    first_place: ChatPlace | None = None
    """In a retry, where the repeated request was made. `person` and `place` are those of the `retry`."""


class ChatContext(CallbackContext):
    person: ChatUser
    place: ChatPlace
    progress_ts: str | None = None
    """The id of the acknowledgement."""


@dataclass(frozen=True)
class ChatSettings:
    """What an admin has configured for one person in one channel."""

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
    """The id of a message that is older than all of these posts."""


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
        """Return the whole post as plain text."""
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
    """The files whose `link` is in any of these texts."""
    source: str = ""
    """Bellpull's sentence that tells the agent where the history comes from, if that can vary."""


class Port(ABC):
    """The methods that a chat implements.

    Raise `PassingFault` for a temporary failure, and `Refused` for a permanent failure.
    """

    adapter_key: ClassVar[str]
    title: ClassVar[str]
    """The chat's name, for people."""
    max_characters: ClassVar[int] = 4_000
    services: Services

    @cached_property
    def config(self) -> GlobalConfig:
        """Return the configuration, read once. An adapter lives for only one message."""
        return self.services.config()

    @property
    def rows(self) -> ChatStore:
        return self.services.store.chat(self.adapter_key)

    def key_of(self, place: ChatPlace) -> str:
        return f"{self.adapter_key}:{place.channel}:{place.root}"

    @abstractmethod
    def secret(self) -> Mapping[str, Any]:
        """Return the chat's secret.

        Linking takes `gitlab_oauth_client_id` and `gitlab_oauth_client_secret` from it.
        """

    @abstractmethod
    def position(self, place: ChatPlace) -> int:
        """Return a number that grows with each message of a thread."""

    @abstractmethod
    def private_channel(self, person: ChatUser) -> str:
        """Return a channel that only this person reads. An account link goes nowhere else."""

    @abstractmethod
    def post(self, address: Address, kind: str, content: Content) -> str:
        """Post the content without notifying anybody, and return the post's id."""

    def find(self, address: Address) -> Mapping[str, str]:
        """Return the ids of the app's own posts for this run, by kind.

        If a chat does not implement this method, the core records each post.
        """
        raise NotImplementedError

    def edit(self, address: Address, kind: str, post_id: str, content: Content) -> bool:
        """Replace a post, and say whether that could be done."""
        return False

    def react(self, place: ChatPlace, add: Reaction, remove: Reaction | None) -> None:  # noqa: B027
        """Mark the request's own message. A chat with no reactions does nothing."""

    def history(self, request: ChatRequest, text: str) -> History | None:
        """Read the request's thread from the chat.

        With `None`, the agent gets the thread's stored requests and answers.
        """
        return None

    def has_changed(self, place: ChatPlace, text: str) -> bool:
        """Return whether a message is known to have been edited or deleted. Then it is not retried."""
        return False

    def download(self, file: ChatFile) -> Iterable[bytes]:
        """Return a file's content, in pieces.

        After a refusal the agent is told its message, and the run goes on.
        """
        raise Refused(f"Files cannot be fetched from {self.title}.")

    def settings(self, person: ChatUser, channel: str) -> ChatSettings | None:
        """Return the settings for a person in a channel, or `None` if the workspace is no longer served."""
        return ChatSettings()

    def name_of(self, person: ChatUser) -> str:
        """Return the name by which the person recognises themselves on the linking page."""
        return person.user_id

    def hears_everything(self, place: ChatPlace) -> bool:
        """Return whether a message in this place reaches the app without a mention."""
        return False

    def link_to(self, place: ChatPlace) -> str | None:
        """Return a message's URL, with which a merge request links back to the request."""
        return None

    def readable(self, text: str) -> str:
        """Return the text without the chat's markup, and without the mention that addresses the app."""
        return strip_invisible(text).strip()

    def split(self, markdown: str) -> list[Content]:
        """Split an answer into posts that fit the chat's limit."""
        return [Content(piece) for piece in cut(markdown, length, self.max_characters) if piece.strip()]
