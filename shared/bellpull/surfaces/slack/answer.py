"""Posting an answer of several parts, so that a second try sends only what is missing."""

from collections.abc import Collection

from bellpull.clients.slack import SlackRefused
from bellpull.markdown import fenced
from bellpull.surfaces.slack import outbound
from bellpull.surfaces.slack.thread import ANSWER, Content, SlackThread

_BLOCKS_REFUSED = ("invalid_blocks", "invalid_blocks_format", "msg_blocks_too_long", "msg_too_long")
_PLAIN = f"{ANSWER}-plain"


def post_answer(thread: SlackThread, markdown: str, *, may_have_posted: bool) -> None:
    posted = thread.posted() if may_have_posted else {}
    # Markdown that renders as nothing, such as an empty fence, is shown as it was written.
    parts = outbound.messages(markdown) or outbound.messages(markdown := fenced(markdown))
    for number, part in enumerate(parts):
        kind, plain = f"{ANSWER}-{number}", f"{_PLAIN}-{number}"
        if kind not in posted and (f"{plain}-0" in posted or not _is_accepted(thread, kind, part)):
            _post_missing(thread, plain, outbound.plain_messages(markdown, number), posted)
            return


def _is_accepted(thread: SlackThread, kind: str, part: Content) -> bool:
    try:
        thread.post(kind, part)
    except SlackRefused as refusal:
        if refusal.code in _BLOCKS_REFUSED:
            return False
        raise
    return True


def _post_missing(
    thread: SlackThread, form: str, parts: Collection[Content], posted: Collection[str]
) -> None:
    for number, part in enumerate(parts):
        if (kind := f"{form}-{number}") not in posted:
            thread.post(kind, part)
