"""An agent's Markdown in WhatsApp's own marks, in pieces that fit a message."""

import re
from collections.abc import Iterator
from itertools import groupby

from bellpull.surfaces.chat.parts import Part, Span, parts
from bellpull.surfaces.chat.splitting import batches, cut, length

_SIZE = 4_096 - len("(9999/9999)\n")
_PIECE = _SIZE - len("\n\n```\n\n```")
_MARKS = {"strike": "~", "italic": "_", "bold": "*"}


def texts(markdown: str) -> list[str]:
    """Split an answer into WhatsApp messages.

    Several messages are numbered, since a phone that was offline may get them in any order.
    """
    pieces = [piece for part in parts(markdown) for piece in _pieces(part)] or cut(markdown, length, _SIZE)
    found = [text for batch in batches(pieces, length, _SIZE) if (text := "".join(batch).strip("\n")).strip()]
    return found if len(found) == 1 else [f"({n}/{len(found)})\n{text}" for n, text in enumerate(found, 1)]


def _pieces(part: Part) -> Iterator[str]:
    if part.kind == "code":
        # There is no longer fence, so three backticks inside the code have to be parted.
        code = re.sub("`(?=``)", "`\u2060", "".join(span.plain for span in part.spans))
        return (f"\n\n```\n{text.removesuffix(chr(10))}\n```" for text in cut(code, length, _PIECE))
    text = "".join(_linked(list(spans), url) for url, spans in groupby(part.spans, lambda span: span.url))
    return cut(part.gap + (re.sub("(?m)^", "> ", text) if part.kind == "quote" else text), length, _SIZE)


def _linked(spans: list[Span], url: str) -> str:
    if url and {span.text for span in spans} == {url}:
        return " ".join(span.text for span in spans)  # A mark would be taken for a part of the address.
    return "".join(map(_marked, spans)) + (f" ({url})" if url else "")


def _marked(span: Span) -> str:
    marks = "".join(mark for style, mark in _MARKS.items() if style in span.styles)
    if "code" in span.styles and "`" not in span.text:
        marks = "`"
    # A mark has to touch its words, and does not reach across lines.
    return re.sub(r"\S(?:.*\S)?", lambda words: f"{marks}{words[0]}{marks[::-1]}", span.text)
