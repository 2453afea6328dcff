"""What all chats share. The names below and `pages.serve` are public; the rest is private."""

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
