"""Whom a message would notify. Where Slack's behaviour is unconfirmed, the answer is that it does."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .blocks import objects
from .model import Json

_TOKEN = re.compile(r"<(?:@([UW]\w+)|!(here|channel|everyone)|!subteam\^(\w+))(?:\|[^<>]*)?>")
_BARE = re.compile(r"(?<![A-Za-z0-9])@(here|channel|everyone)\b")
_TARGET_KEYS = {"user": "user_id", "usergroup": "usergroup_id", "broadcast": "range"}


@dataclass(frozen=True)
class Ping:
    target: str
    """A user's or a group's id, or `here`, `channel` or `everyone`."""
    route: str
    """`text`, `mrkdwn`, `markdown` or `rich_text`."""
    channel: str
    ts: str


def notified(text: str, blocks: list[Json], *, link_names: bool) -> Iterator[tuple[str, str]]:
    """Yield each target that a message notifies, with the route by which it does."""
    yield from _in_text(text, "text", bare=link_names)
    for item in objects(blocks):
        kind = item.get("type")
        if kind in ("mrkdwn", "markdown"):
            yield from _in_text(item["text"], kind, bare=kind == "markdown" or not item.get("verbatim"))
        elif kind in _TARGET_KEYS:
            yield str(item.get(_TARGET_KEYS[kind])), "rich_text"


def _in_text(text: str, route: str, *, bare: bool) -> Iterator[tuple[str, str]]:
    for groups in _TOKEN.findall(text):
        yield "".join(groups), route
    if bare:
        for name in _BARE.findall(_TOKEN.sub("", text)):
            yield name, route
