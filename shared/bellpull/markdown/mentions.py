"""Find who a note addresses."""

import re

from bellpull.markdown.page import Page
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
    prose = (each.text for each in pieces if each.kind == "prose" and not each.inside & _NOT_ADDRESSING)
    names = (path.rstrip(".").rstrip("/").lower() for path in _MENTION.findall("\n".join(prose)))
    return list(dict.fromkeys(name for name in names if name and "/" not in name))
