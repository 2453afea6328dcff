"""Reduce a note to what its readers see."""

import re
from collections import Counter
from contextlib import suppress
from urllib.parse import unquote

from bellpull.markdown.code import fenced
from bellpull.markdown.hidden import ENTITY, LINE_START, remove_hidden
from bellpull.markdown.invisible import strip_invisible
from bellpull.markdown.long_code import shorten_code
from bellpull.markdown.page import Page
from bellpull.markdown.render import TooComplexError
from bellpull.markdown.tags import RENDERED_NAMES, decode
from bellpull.markdown.typed import without_typed_names
from bellpull.quoting import cut_mark, size

UNREADABLE = "(This text is left out: it is too long or too deeply nested to be read safely.)"
_CUT = "[cut: the rest is left out]"

_WORD = re.compile(r"[^\W_]+|[^\s\x00-\x7f]")
# Markup that is spelt with letters or digits: tags, the numbers of lists, tasks, alerts and short labels.
_WORDY_MARKUP = re.compile(
    rf"</?(?:{RENDERED_NAMES})(?: href=| src=| ?/?>)|(?<![^\s>])\d{{1,9}}[.)](?!\S)"
    r"|(?<=[-+*.)|] )\[\w\]|\[!(?:note|tip|important|warning|caution)\]"
    rf"|\[\^[\w-]{{1,32}}\]|(?<=\])\[[\w .#-]{{1,32}}\]|{LINE_START}\[[\w .#/@`-]{{1,64}}\]:",
    re.IGNORECASE | re.MULTILINE,
)


def visible_text(text: str) -> str:
    """The source without what a reader of the rendered note cannot see, and otherwise as written.

    The one exception is a short name in angle brackets, which stays.
    Where that cannot be verified, the result is the text of the rendered page, in a code block.
    Text that is `too_deep` gives `UNREADABLE`.
    """
    try:
        page = Page(text)
    except TooComplexError:
        return UNREADABLE
    source = _verified_source(text, page)
    result = _as_rendered(page) if source is None else source
    return f"{result}\n\n{_CUT}" if page.cut else result


def visible_ends(text: str, max_characters: int, more: str = "", *, only_start: bool = False) -> str:
    """Like `visible_text`, for a text that the caller will clip. Beyond that length, it is read more cheaply.

    `more` says how to read what is cut. With `only_start`, little more than that length is ever parsed.
    """
    if len(text) > max_characters:
        text = shorten_code(text, max_characters // 2, more)
    if len(text) <= max_characters:
        return visible_text(text)
    if only_start:
        return _visible_start(text, max_characters, more)
    # What its end shows depends on all that comes before, so it is rendered whole, but only once.
    with suppress(TooComplexError):
        page = Page(text)
        return f"{_as_rendered(page)}\n\n{_CUT}" if page.cut else _as_rendered(page)
    return _visible_start(text, max_characters, "They are too many to be read safely.")


def _visible_start(text: str, max_characters: int, more: str) -> str:
    # Only at a blank line, since a cut inside a comment or a link's title would lay its start bare.
    start = text[: max(0, text.rfind("\n\n", 0, max_characters))]
    mark = cut_mark(f"{size(text) - size(start):,} bytes", more)
    return f"{visible_text(start)}\n\n{mark}".lstrip()


def _verified_source(text: str, page: Page) -> str | None:
    try:
        # Invisible characters go last: one before a fence is what keeps it from being a fence.
        source = strip_invisible(remove_hidden(text))
        after = page if source == text else Page(source)
        must_show = without_typed_names(source)
    except TooComplexError:
        return None
    nothing_lost = _letters(after) == _letters(page)
    nothing_hidden = _words(_decoded(_WORDY_MARKUP.sub(" ", must_show))) <= _shown_words(after)
    return source if nothing_lost and nothing_hidden else None


def _letters(page: Page) -> str:
    """Return all letters and digits that the page shows, however they are divided into words."""
    shown = "".join(piece.text for piece in page.pieces)
    return "".join(character for character in strip_invisible(shown) if character.isalnum())


def _shown_words(page: Page) -> Counter[str]:
    words: Counter[str] = Counter()
    for piece in page.pieces:
        if piece.kind == "destination":
            words.update(_words(piece.text) | _words(unquote(piece.text)))
        else:
            # The source is compared with its entities decoded, which those in code never are.
            words.update(_words(piece.text if piece.kind == "prose" else _decoded(piece.text)))
    return words


def _words(text: str) -> Counter[str]:
    return Counter(_WORD.findall(strip_invisible(text)))


def _decoded(text: str) -> str:
    return re.sub(ENTITY, lambda entity: decode(entity[0]), text)


def _as_rendered(page: Page) -> str:
    pieces = (piece for piece in page.pieces if piece.kind != "language")
    text = "".join(f" ({piece.text})" if piece.kind == "destination" else piece.text for piece in pieces)
    text = strip_invisible(text).strip("\n")
    return fenced(text) if text.strip() else ""
