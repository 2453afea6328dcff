"""Make an agent's Markdown safe to post: escape, render, verify, and fence what does not verify."""

import re
from contextlib import suppress
from urllib.parse import unquote

from bellpull.markdown.code import fenced
from bellpull.markdown.folds import lay_out_folds
from bellpull.markdown.hidden import DEFINITION
from bellpull.markdown.inert import is_inert, lines_of
from bellpull.markdown.page import PROBE, Page, Piece, where_shown
from bellpull.markdown.render import FRONT_MATTER, TooComplexError, as_stored
from bellpull.markdown.tags import FLAGS

# A backslash would not do: it is literal in HTML and in formulas, and GitLab also follows `[x](\@all)`.
_WORD_JOINER = "\u2060"
_AT = r"(?:@|&#0*+64;?|&#x0*+40;?|&commat;|(?<![^\s(<>:|\[\\])%40)(?=[\w.&%\\<])"
_AT_OUTSIDE_ADDRESS = rf"(?!(?<=[a-z0-9])@){_AT}"
_FOLD = r"^</?details(?: open)?>|(?<![^\n>])<summary>|</summary>|(?<=</summary>)</details>|<br ?/?>"
_STYLE = r"</?(?:b|code|details|em|i|kbd|strong|sub|summary|sup)>|(?<=\]\()<"
_AUTOLINK = r"<(?:https?://[^\s<>]++|[a-z0-9][\w.+-]*+@[a-z0-9.-]++)>"
# GitLab can render the cells of a `json:table` block as Markdown, mentions included.
_ALWAYS = r"(?P<slash>^/)|(?P<table>(?<=[`~]{3}json)[: ]table\b)|(?P<backslash>\\\\)"
_HTML, _QUOTE = r"\\?<(?=[a-z!?/])", r"(?P<quote>^>(?=>>))"
# What to escape, from the gentlest attempt to the bluntest.
_ATTEMPTS = [
    f"{_ALWAYS}|(?P<ping>{_AT_OUTSIDE_ADDRESS})|(?P<html>(?!{_FOLD}|{_AUTOLINK}|{_STYLE}){_HTML})",
    f"{_ALWAYS}|(?P<ping>{_AT_OUTSIDE_ADDRESS})|(?P<html>(?!{_FOLD}|{_AUTOLINK}){_HTML})|{_QUOTE}",
    f"{_ALWAYS}|(?P<ping>{_AT})|(?P<html>{_HTML})|{_QUOTE}",
]
_ESCAPES = {"slash": "\\/", "table": "", "backslash": "\\\\", "html": "&lt;", "quote": "\\>"}


def neutralise(text: str) -> str:
    """Markdown that runs no quick action, pings nobody, holds no comment, and leaves nothing open.

    Code is left as it is. Of HTML, only a few tags without attributes stay, such as `<details>`.
    Text that cannot be made safe in place comes back whole in one code block. The result must start a
    line outside any list or quote, and must not be cut afterwards.
    """
    original = text = as_stored(text)
    if front := FRONT_MATTER.match(text + "\n"):
        text = f"{front['before']} {text[front.end('before') :]}"  # Indented, it is no front matter.
    text = lay_out_folds(text)
    with suppress(TooComplexError):
        for risks in _ATTEMPTS:
            escaped = _closed(_show_definitions(_escape(text, risks)))
            if is_inert(escaped):
                return escaped
    return fenced(original)


def _escape(text: str, risks: str) -> str:
    """Escape every risk, see where each lands, and take back the escapes that landed in code."""
    places = where_shown(text, risks, _escaped)
    return re.sub(risks, lambda risk: _escaped(risk, places.get(risk.start())), text, flags=FLAGS)


def _escaped(risk: re.Match[str], place: Piece | None = None) -> str:
    if place and place.is_code:
        # GitLab pairs backticks in its own way when it looks for quick actions. The space is not shown.
        return " /" if risk["slash"] and place.kind == "span" else risk[0]
    if risk["ping"] and place and place.kind == "destination" and not unquote(place.text).startswith("@"):
        return risk[0]
    return risk[0] + _WORD_JOINER if risk["ping"] else _ESCAPES[str(risk.lastgroup)]


def _show_definitions(text: str) -> str:
    """A line such as `[ERROR]: failed` defines a link, and is hidden unless something refers to it."""
    shown = where_shown(text, DEFINITION)

    def show(found: re.Match[str]) -> str:
        return found[0] if found.start() in shown else found[0].replace("[", "\\[", 1)

    return re.sub(DEFINITION, show, text, flags=FLAGS)


def _closed(text: str) -> str:
    """Close the code block and the folds that the text leaves open, as one that was cut short does."""
    page = Page(f"{text}\n\n{PROBE}")
    if any(piece.kind == "block" and PROBE in piece.text for piece in page.pieces):
        first = lines_of(page, "pre")[-1].start
        if fence := re.search("```+|~~~+", "".join(text.split("\n")[first - 1 : first])):
            text = text.removesuffix("\n") + "\n" + fence[0]
    folds = sum(name == "details" for name, _ in page.tags) - page.html.count("</details>")
    return text + "\n\n</details>" * folds
