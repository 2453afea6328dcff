"""What Slack makes of a message's text: its escaped form, and the same content as `rich_text`."""

import re

from .model import Json

_TOKEN = r"<(?:[@#!]|https?://|mailto:)[^<>\n]+>"  # noqa: S105
_ESCAPABLE = re.compile(rf"{_TOKEN}|https?://[^\s<>`]*[^\s<>`.,;:!?)]|&(?:amp|lt|gt);|[&<>]")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt);)")
_INLINE = re.compile(rf"(`[^`\n]+`|{_TOKEN})")
_QUOTE = re.compile(r"^&gt; ?(.*)\n?", re.MULTILINE)


def escaped(text: str) -> str:
    """Escape text as Slack does.

    Tokens and entities stay, a bare URL becomes a token, and any other `&`, `<` or `>` is escaped.
    """

    def replace(match: re.Match[str]) -> str:
        found = match[0]
        if found in _ENTITIES:
            return _ENTITIES[found]
        return _BARE_AMPERSAND.sub("&amp;", f"<{found}>" if found.startswith("http") else found)

    return _ESCAPABLE.sub(replace, text)


def rich_text(text: str) -> list[Json]:
    """Return the blocks for text that is already escaped."""
    elements: list[Json] = []
    for index, part in enumerate(re.split(r"```(.+?)```", text, flags=re.DOTALL)):
        if index % 2:
            code = _elements(part.strip("\n") or part, re.compile(f"({_TOKEN})"))
            elements.append({"type": "rich_text_preformatted", "elements": code})
            continue
        for position, prose in enumerate(_QUOTE.split(part)):
            if prose:
                kind = "rich_text_quote" if position % 2 else "rich_text_section"
                elements.append({"type": kind, "elements": _elements(prose, _INLINE)})
    return [{"type": "rich_text", "block_id": "typed", "elements": elements}]


def _elements(text: str, pattern: re.Pattern[str]) -> list[Json]:
    elements: list[Json] = []
    for index, part in enumerate(pattern.split(text)):
        if index % 2 == 0:
            elements += [{"type": "text", "text": _unescaped(part)}] if part else []
        elif part.startswith("`"):
            elements += [each | {"style": {"code": True}} for each in _elements(part[1:-1], pattern)]
        else:
            elements.append(_token(part[1:-1]))
    return elements


def _token(inside: str) -> Json:
    target, _, label = _unescaped(inside).partition("|")
    if target.startswith("@"):
        return {"type": "user", "user_id": target[1:]}
    if target.startswith("#"):
        return {"type": "channel", "channel_id": target[1:]}
    if target.startswith("!subteam^"):
        return {"type": "usergroup", "usergroup_id": target.partition("^")[2]}
    if target in ("!here", "!channel", "!everyone"):
        return {"type": "broadcast", "range": target[1:]}
    if target.startswith("!"):
        return {"type": "text", "text": label or f"<{target}>"}
    return {"type": "link", "url": target} | ({"text": label} if label else {})


def _unescaped(text: str) -> str:
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
