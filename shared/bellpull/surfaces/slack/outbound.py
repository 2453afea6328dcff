"""An agent's Markdown as Slack messages that fit, keep code intact and notify nobody.

Tokens are live inside a `markdown` block, and escaping them would change code. So the answer is composed
here as `rich_text`, whose text is never parsed. Its plain form is for previews, and for refused blocks.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bellpull.surfaces.chat.parts import Part, Span, parts
from bellpull.surfaces.chat.splitting import batches, cut, length

Json = dict[str, Any]

# Slack allows about 12,000 characters in blocks, and 4,000 characters of text.
_MESSAGE_SIZE = 10_000
_TEXT_SIZE = 3_800
# Charged for each element, so that a message of many tiny ones stays small as JSON too.
_OVERHEAD = 12

_ELEMENTS = {"prose": "rich_text_section", "quote": "rich_text_quote", "code": "rich_text_preformatted"}
_JOINER = "\u2060"
_BROADCAST = re.compile(r"(?<![A-Za-z0-9])@(?=(?:here|channel|everyone)(?![A-Za-z0-9]))", re.IGNORECASE)


def escape(text: str) -> str:
    """Make plain text safe to put into mrkdwn."""
    return _quiet(_entities(text))


def messages(markdown: str) -> list[Json]:
    """Return the `text` and `blocks` of each post, in order. `text` is only a preview of a long message."""
    # Nobody copies from a notification, so there code is silenced too.
    return [
        {"text": _quiet(next(_texts(post), "...")), "blocks": [_block(post)]} for post in _posts(markdown)
    ]


def plain_messages(markdown: str, start: int = 0) -> list[Json]:
    """Return the posts of `messages` from `start` on, as `text` alone. Post them without `link_names`."""
    return [{"text": text} for post in _posts(markdown)[start:] for text in _texts(post)]


def _entities(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _quiet(text: str) -> str:
    return _BROADCAST.sub(f"@{_JOINER}", text)


def _inert(text: str) -> str:
    """Break up mentions in prose, so that they notify nobody even when copied into another message."""
    return _quiet(re.sub("<(?=[@!])", f"<{_JOINER}", text))


def _size(*spans: Span) -> int:
    return sum(length(_inert(span.plain)) + _OVERHEAD for span in spans)


def _posts(markdown: str) -> list[list[Part]]:
    fitted = [
        replace(part, spans=spans)
        for part in parts(markdown)
        for spans in batches(_pieces(part), _size, _MESSAGE_SIZE)
    ]
    return list(batches(fitted, lambda part: _size(*part.spans), _MESSAGE_SIZE))


def _pieces(part: Part) -> Iterator[Span]:
    for span in part.spans:
        for text in cut(span.text, lambda text: length(_inert(text)), _MESSAGE_SIZE):
            yield replace(span, text=text)


def _block(post: list[Part]) -> Json:
    elements: list[Json] = []
    for part in post:
        content = [
            _element(span, is_code=part.kind == "code" or "code" in span.styles) for span in part.spans
        ]
        if part.kind != "code" and elements and elements[-1]["type"] == _ELEMENTS[part.kind]:
            elements[-1]["elements"] += [{"type": "text", "text": part.gap}, *content]
        else:
            elements.append({"type": _ELEMENTS[part.kind], "elements": content})
    return {"type": "rich_text", "elements": elements}


def _element(span: Span, *, is_code: bool) -> Json:
    element: Json = {"type": "text", "text": span.text if is_code else _inert(span.text)}
    if span.url:
        element |= {"type": "link", "url": span.url}
    if span.styles:
        element["style"] = dict.fromkeys(sorted(span.styles), True)
    return element


def _texts(post: list[Part]) -> Iterator[str]:
    """Yield the post's text with no styles, in pieces that each fit a message."""
    paragraphs = (paragraph for part in post for paragraph in _paragraphs(part))
    for batch in batches(paragraphs, lambda text: length(_quiet(text)), _TEXT_SIZE):
        if "".join(batch).strip():
            yield "".join(batch).lstrip("\n")


def _paragraphs(part: Part) -> Iterator[str]:
    def mrkdwn(text: str) -> str:
        # It has no longer fence, so three backticks inside a text have to be parted.
        parted = re.sub("`(?=``)", f"`{_JOINER}", text)
        if part.kind == "code":
            return f"{part.gap}```\n{_entities(parted)}\n```"
        return part.gap + ("> " if part.kind == "quote" else "") + escape(parted)

    whole = "".join(span.plain for span in part.spans)
    return map(mrkdwn, cut(whole, lambda text: length(_quiet(mrkdwn(text))), _TEXT_SIZE))
