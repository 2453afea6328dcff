"""What all chats share. Only the names below, `pages.serve` and `port.WHOLE_CHAT` are public."""

from bellpull.store.chats import ChatUser
from bellpull.surfaces.chat.adapter import ChatAdapter
from bellpull.surfaces.chat.port import (
    Address,
    ChatFile,
    ChatPlace,
    ChatRequest,
    ChatSettings,
    Content,
    History,
)

__all__ = [
    "Address",
    "ChatAdapter",
    "ChatFile",
    "ChatPlace",
    "ChatRequest",
    "ChatSettings",
    "ChatUser",
    "Content",
    "History",
]
