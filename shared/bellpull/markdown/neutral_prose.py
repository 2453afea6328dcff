"""Escape the text of one paragraph, heading or cell, and leave its code spans alone."""

import re
from collections.abc import Iterator

from bellpull.markdown.inline import Backticks
from bellpull.markdown.pings import WORD_JOINER, break_pings
from bellpull.markdown.spans import Edit, Span

_ESCAPE_OR_BACKTICKS = re.compile(r"\\.|`+")
_MAY_OPEN_HTML = r"<(?=[A-Za-z!?/])"
_AUTOLINK = r"<(?:https?://[^\s<>`\\]++|[A-Za-z0-9][\w.+-]*+@[A-Za-z0-9.-]++)>"
_LINE_BREAK = r"(?<=[^\s>])<br ?/?>|(?<=[\w|] )<br ?/?>(?= ?\S)"
_HTML = re.compile(rf"(?P<keep>\\[^<]|{_AUTOLINK}|{_LINE_BREAK})|\\?{_MAY_OPEN_HTML}")
_LIVE = re.compile(r"[@<]|&#|&commat;|%40|&percnt;")
# Each of these can take the backtick that opens a span, and so turn code into prose.
_TAKES_BACKTICK = re.compile(
    r"(?P<tick>\\?`)|(?P<keep>\\.)|(?P<angle><(?!=?\s|https?://|br|[\w.+-]++@[\w.-]++>))"
    r"|\$|(?<=\[)\[|(?<=\])\((?![^\s`()<\\]*+(?: \"[^\"`\\]*+\")?\))"
)
_URL_START = re.compile(r":(?=//)|(?<=www)\.")


def code_spans(text: str, start: int, end: int) -> list[Span]:
    """The code spans, as they will be once everything around them is escaped."""
    spans: list[Span] = []
    if text.find("`", start, end) < 0:
        return spans
    backticks = Backticks(text, start, end)
    while found := _ESCAPE_OR_BACKTICKS.search(text, start, end):
        closed = backticks.span_end(*found.span()) if found[0].startswith("`") else None
        if closed:
            spans.append((found.start(), closed))
        start = closed or found.end()
    return spans


def escape_prose(text: str, start: int, end: int, spans: list[Span]) -> Iterator[Edit]:
    # Most spans would be harmless as prose. Only the others are worth escaping links and formulas for.
    guarded = any(_LIVE.search(text, *span) for span in spans)
    for span_start, span_end in [*spans, (end, end)]:
        prose = escaped = text[start:span_start]
        if guarded:
            escaped = _TAKES_BACKTICK.sub(_escape_taker, escaped)
            escaped = _escape_last_url(escaped) if span_start < end else escaped
        escaped = break_pings(_HTML.sub(lambda found: found["keep"] or "&lt;", escaped))
        # Parsers differ on whether these two are white space.
        escaped = escaped.replace("\f", " ").replace("\v", " ")
        if escaped != prose:
            yield start, span_start, escaped
        start = span_end


def disarm(code: str) -> str:
    """Make text harmless that is probably shown as code, where an escape would be seen."""
    return break_pings(re.sub(_MAY_OPEN_HTML, "<" + WORD_JOINER, code))


def _escape_taker(found: re.Match[str]) -> str:
    if found["tick"]:
        return "&#96;"
    return found["keep"] or ("&lt;" if found["angle"] else "\\" + found[0])


def _escape_last_url(prose: str) -> str:
    """A bare URL runs on to the next space, through any backtick."""
    word = max(prose.rfind(space) for space in " \t\n") + 1

    def escape(found: re.Match[str]) -> str:
        return "&#58;" if found[0] == ":" else "&#46;"

    return prose[:word] + _URL_START.sub(escape, prose[word:].replace("\\://", "://"))
