"""Find who a note addresses."""

import re

from bellpull.markdown.page import Page, Piece, where_shown
from bellpull.markdown.render import TooComplexError

_NOT_ADDRESSING = frozenset({"a", "alert", "blockquote", "code", "formula", "pre"})
_SEGMENT = r"[\w.][\w.-]*+"
_MENTION = re.compile(rf"(?<!\w)@({_SEGMENT}(?:/{_SEGMENT})*+)", re.ASCII)


def find_mentions(text: str) -> list[str]:
    """The lower-cased user names that the note addresses, in order, each once.

    A quoted mention addresses nobody, although GitLab notifies it. Nor does text that is `too_deep`.
    """
    try:
        pieces = Page(text).pieces
    except TooComplexError:
        return []
    prose = (each.text for each in pieces if _addresses(each))
    names = (path.rstrip(".").rstrip("/").lower() for path in _MENTION.findall("\n".join(prose)))
    return list(dict.fromkeys(name for name in names if name and "/" not in name))


def lines_mentioning(text: str, name: str) -> str:
    """The lines of the source in which the text addresses that user."""
    try:
        places = where_shown(text, rf"(?<![a-z0-9])@{re.escape(name)}(?![a-z0-9/-]|\.\w)")
    except TooComplexError:
        return ""
    numbers = {text.count("\n", 0, start) for start, piece in places.items() if _addresses(piece)}
    return "\n".join(line for number, line in enumerate(text.split("\n")) if number in numbers)


def _addresses(piece: Piece) -> bool:
    return piece.kind == "prose" and not piece.inside & _NOT_ADDRESSING
