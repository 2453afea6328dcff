"""Posting an answer of several parts, so that a second try sends only what is missing."""

from collections.abc import Collection

from bellpull.clients.slack import SlackRefused
from bellpull.surfaces.slack import outbound
from bellpull.surfaces.slack.thread import ANSWER, Content, Thread

_BLOCKS_REFUSED = ("invalid_blocks", "invalid_blocks_format", "msg_blocks_too_long", "msg_too_long")
_PLAIN = f"{ANSWER}-plain"


def post_answer(thread: Thread, markdown: str, *, may_have_posted: bool) -> None:
    posted = thread.posted() if may_have_posted else {}
    if f"{_PLAIN}-0" not in posted:
        try:
            return _post_missing(thread, ANSWER, outbound.messages(markdown), posted)
        except SlackRefused as refusal:
            if refusal.code not in _BLOCKS_REFUSED:
                raise
    # The two forms are cut at different places, so only the whole answer is sure to leave nothing out.
    return _post_missing(thread, _PLAIN, outbound.plain_messages(markdown), posted)


def _post_missing(thread: Thread, form: str, parts: Collection[Content], posted: Collection[str]) -> None:
    for number, part in enumerate(parts):
        if (kind := f"{form}-{number}") not in posted:
            thread.post(kind, part)
