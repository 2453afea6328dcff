"""Who the author of a message is in GitLab, and where they work unless they say otherwise."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment
from bellpull.domain import User
from bellpull.surfaces.chat.port import ChatRequest, ChatSettings, Port


def linked_user(chat: Port, request: ChatRequest) -> User | None:
    """Return the author's GitLab account. An admin's setting wins over the person's own link."""
    return _settings(chat, request).user or chat.rows.links.get(request.person.key)


def namespace_of(chat: Port, request: ChatRequest) -> str | None:
    own = chat.rows.namespaces.get(request.person.key)
    return own.path if own else _settings(chat, request).namespace


def group_role(gitlab: GitLab, path: str, user: User) -> int:
    return gitlab.role_in(f"/groups/{segment(path)}", user.id)


def _settings(chat: Port, request: ChatRequest) -> ChatSettings:
    return chat.settings(request.person, request.place.channel) or ChatSettings()
