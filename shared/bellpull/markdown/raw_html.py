"""Raw HTML, read as a browser reads it."""

import re
from collections.abc import Iterator

from bellpull.markdown.spans import Piece, Role

# GitLab's sanitiser drops every other tag, so its name is text that nobody sees.
_RENDERED = re.compile(
    "a|abbr|b|blockquote|br|code|d[dlt]|del|details|div|em|h[1-8r]|i|img|ins|kbd|li|[ou]l|p|pre|q|r[pt]|ruby"
    "|s|samp|section|span|strike|strong|su[bp]|summary|table|t[dhrt]|tbody|tfoot|thead|var"
)
_DESTINATIONS = {"a": "href", "img": "src"}
_START = re.compile(r"<(?:/?[A-Za-z]|[!?/])|&(?:#[0-9]++;?|#[xX][0-9a-fA-F]++;?|\w++;?)", re.ASCII)
_NAME = re.compile(r"</?([A-Za-z][^\s/>]*+)", re.ASCII)
_ATTRIBUTE = re.compile(
    r"""[\s/]*+([^\s/>][^\s/>=]*+)(?:\s*+=\s*+(?:"[^"]*+"?|'[^']*+'?|[^\s>]*+))?""", re.ASCII
)
_TAG_END = re.compile(r"[\s/]*+>", re.ASCII)
_COMMENT = re.compile(r"<!--(?:-?>|.*?-->)|<!\[CDATA\[.*?\]\]>|<(?!!--|!\[CDATA\[)[^>]*+>", re.DOTALL)


def scan_html(text: str, start: int, end: int) -> Iterator[Piece]:
    """The tags, comments and entities of an HTML block."""
    while found := _START.search(text, start, end):
        if found[0].startswith("&"):
            pieces = [Piece(Role.ENTITY, *found.span())]
        elif found[0][-1].isalpha():
            pieces = read_tag(text, found.start(), end)
        elif comment := _COMMENT.match(text, found.start(), end):
            pieces = [Piece(Role.COMMENT, *comment.span())]
        else:
            pieces = [Piece(Role.UNFINISHED, found.start(), end)]
        yield from pieces
        start = pieces[0].end


def read_tag(text: str, start: int, end: int) -> list[Piece]:
    """The tag that begins at `start`, followed by its parts that are not seen."""
    opening = _NAME.match(text, start, end)
    name, position = (opening[1].lower(), opening.end()) if opening else ("", end)
    role = Role.CLOSE_TAG if text[start + 1] == "/" else Role.OPEN_TAG
    destination = _DESTINATIONS.get(name) if role is Role.OPEN_TAG else None
    hidden = []
    while attribute := _ATTRIBUTE.match(text, position, end):
        if attribute[1].lower() == destination:
            destination = None  # A browser ignores a second one.
        else:
            hidden.append(Piece(Role.HIDDEN, *attribute.span()))
        position = attribute.end()
    closing = _TAG_END.match(text, position, end)
    if not closing:
        return [Piece(Role.UNFINISHED, start, end)]
    if not _RENDERED.fullmatch(name):
        hidden = [Piece(Role.HIDDEN, start, closing.end())]
    return [Piece(role, start, closing.end(), name), *hidden]
