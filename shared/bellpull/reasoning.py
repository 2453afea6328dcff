"""Leaves out the reasoning that some self-hosted models write before their answer."""

import re

# A tag that is indented by four spaces, or stands between backticks, is code.
_OPENING = re.compile(r"\ufeff?(?:\s*\n)? {0,3}<think>")
_CLOSING = re.compile(r"(?:(?<!`)</think>|</think>(?!`(?!``)))(?:\s*\n|[ \t]*)")


def without_reasoning(text: str) -> str:
    """Return the text without the `<think>` blocks at its start."""
    start = 0
    while opening := _OPENING.match(text, start):
        closing = _CLOSING.search(text, opening.end())
        if closing is None:
            # The model was cut off, unless this is a sentence about the tag.
            return text[start:] if text.startswith(" ", opening.end()) else ""
        start = closing.end()
    return text[start:]
