"""Verify, on the rendered page, that posting a text does nothing but show it."""

import re
from urllib.parse import unquote

from bellpull.markdown.page import PROBE, Page, Piece
from bellpull.markdown.render import FRONT_MATTER
from bellpull.markdown.tags import RENDERED_NAMES, decode

_PING = re.compile(r"(?<!\w)@[\w.]", re.ASCII)
_MARKER = "<!-- marker -->"


def is_inert(text: str) -> bool:
    posted = f"{text}\n\n{PROBE}\n\n{_MARKER}"
    page = Page(posted)
    return (
        page.shows_probe_alone()
        and page.comments == [_MARKER]
        and page.well_formed
        and not FRONT_MATTER.match(posted)
        and not _may_run_quick_action(posted, page)
        and not any(map(_may_ping, page.pieces))
        # What is rendered once more is decoded once more.
        and not any(_PING.search(unquote(decode(each)).replace("\\", "")) for each in page.spaced_links)
        and not any(_tag_may_ping(name, attributes) for name, attributes in page.tags)
    )


def lines_of(page: Page, tag: str) -> list[range]:
    """Return the source lines, counted from 1, of each element with this tag."""
    places = (attributes.get("data-sourcepos", "") for name, attributes in page.tags if name == tag)
    found = (re.fullmatch(r"(\d{1,6}):\d+-(\d{1,6}):\d+", place) for place in places)
    return [range(int(lines[1]), int(lines[2]) + 1) if lines else range(0) for lines in found]


def _may_run_quick_action(text: str, page: Page) -> bool:
    """Whether a line outside a code block starts with a slash.

    GitLab takes quick actions from the source lines of paragraphs.
    """
    slashes = {number for number, line in enumerate(text.split("\n"), 1) if line.startswith("/")}
    code = {number for lines in lines_of(page, "pre") for number in lines}
    paragraphs = {number for lines in lines_of(page, "p") for number in lines}
    return not slashes <= code - paragraphs


def _may_ping(piece: Piece) -> bool:
    # A fold can end the link that it was opened in.
    in_link = "a" in piece.inside and not piece.inside & {"details", "summary"}
    return piece.kind == "prose" and not in_link and bool(_PING.search(piece.text))


def _tag_may_ping(name: str, attributes: dict[str, str]) -> bool:
    if name == "pre":
        language = f"{attributes.get('lang', '')}:{attributes.get('data-meta', '')}"
        return bool(re.match(r"json:\s*table", language))
    # A tag that the sanitiser drops joins the texts on either side of it.
    dropped = not re.fullmatch(f"{RENDERED_NAMES}|input", name)
    return dropped or bool(_PING.match(unquote(attributes.get("href", ""))))
