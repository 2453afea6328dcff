"""Shortening pasted logs before a note is parsed, without changing what the rest of the note shows."""

import re

from bellpull.markdown.page import PROBE, Page
from bellpull.markdown.render import FRONT_MATTER, TooComplexError
from bellpull.quoting import clip

_MAY_END_CODE = re.compile(r"^[ \t]*+(?:```|~~~|>>>++[ \t]*+$).*\n?", re.MULTILINE)
_MAX_TRIES = 8


def shorten_code(text: str, max_bytes: int, more: str) -> str:
    """The text without the middle of each fenced block that is longer than `max_bytes`."""
    text = re.sub(r"\r\n?", "\n", text)
    if FRONT_MATTER.match(text):
        return text  # Whether this is front matter depends on its end, which a cut could remove.
    fences = list(_MAY_END_CODE.finditer(text))
    stretches = zip((each.end() for each in fences), [*(each.start() for each in fences[1:]), len(text)])  # noqa: B905 (with no fence, there is no stretch)
    long = [(start, end) for start, end in stretches if end - start > max_bytes]
    result, position = "", 0
    for start, end in long[:_MAX_TRIES]:
        result, position = result + text[position:start], start
        if _ends_in_code(result):
            shorter = clip(text[start:end], max_bytes, more)
            if not _MAY_END_CODE.search(shorter):  # A cut inside a line can make a fence.
                result, position = result + shorter, end
    return result + text[position:]


def _ends_in_code(text: str) -> bool:
    """Whether the next line is shown as code even with no indentation, and so whatever it holds."""
    try:
        pieces = Page(text + PROBE).pieces
    except TooComplexError:
        return False
    return any(piece.kind == "block" and PROBE in piece.text for piece in pieces)
