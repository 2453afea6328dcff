"""What a rendered note shows, read from comrak's HTML in one pass. In doubt, text counts as hidden."""

import re
import secrets
from collections.abc import Callable
from typing import Literal, NamedTuple

from bellpull.markdown.render import TooComplexError, to_html
from bellpull.markdown.tags import COMMENT, FLAGS, TAG, UNSEEN, attributes_of, decode

MAX_NESTING = 32

_MARKUP = re.compile(f"{UNSEEN}|(?P<comment>{COMMENT})|{TAG}", FLAGS)
_VOID = frozenset({"br", "col", "hr", "img", "input", "link", "meta", "source", "wbr"})
_NESTING = ("blockquote", "alert", "ul", "ol", "dl")
_CARRIED = ("a", "blockquote", "code", "pre")
_MAX_OPEN = 4 * MAX_NESTING
_LANGUAGE = re.compile(r"[\w+#./:-]{1,40}")
_IMAGE_SIZE = re.compile(r"\A\{.{1,100}\}")
# Nobody can guess this word, so wherever it turns up in the HTML, we put it there.
PROBE = f"Q{secrets.token_hex(5)}Q"

_Writer = Callable[[re.Match[str]], str]
Kind = Literal["prose", "span", "block", "destination", "language"]


class Piece(NamedTuple):
    """A stretch of shown text. `span` and `block` are Markdown's code, and not a raw `<code>`."""

    kind: Kind
    text: str
    inside: frozenset[str]

    @property
    def is_code(self) -> bool:
        return self.kind in ("span", "block")


class Page:
    """The text, tags and comments of a rendered note. Making one can raise `TooComplexError`."""

    def __init__(self, markdown: str) -> None:
        self.html = to_html(markdown)
        self.pieces: list[Piece] = []
        self.tags: list[tuple[str, dict[str, str]]] = []
        self.comments: list[str] = []
        self.spaced_links: list[str] = []  # Prose that GitLab may render again, whole.
        self.well_formed = True  # Every end tag closes the innermost element, and no element is unseen.
        self.cut = False  # We could not tell what is shown after some point.
        self._stack: list[tuple[str, str]] = []  # Each open element's tag, and what we call it.
        self._link = ""
        position, after_image = 0, False
        for markup in _MARKUP.finditer(self.html):
            self._text(self.html[position : markup.start()], after_image=after_image)
            self._markup(markup)
            position, after_image = markup.end(), (markup["name"] or "").lower() == "img"
        self._text(self.html[position:], after_image=after_image)

    def shows_probe_alone(self) -> bool:
        return Piece("prose", PROBE, frozenset({"p"})) in self.pieces

    def _markup(self, markup: re.Match[str]) -> None:
        if markup["comment"]:
            self.comments.append(markup[0])
        elif markup["unseen"]:
            self.well_formed = False
            self.cut = markup["rest"] is not None
        elif markup["closing"]:
            self._end(markup["name"].lower())
        else:
            self._start(markup["name"].lower(), attributes_of(markup))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.tags.append((name, attributes))
        if name == "a":
            self._link = attributes.get("href", "")
        elif name == "img":
            self._show("destination", attributes.get("src", ""))
        elif name == "pre" and _LANGUAGE.fullmatch(attributes.get("lang", "")):
            self._show("language", attributes["lang"])
        if name not in _VOID:
            self._stack.append((name, _role(name, attributes)))
        if len(self._stack) > _MAX_OPEN or sum(role in _NESTING for _, role in self._stack) > MAX_NESTING:
            raise TooComplexError

    def _end(self, name: str) -> None:
        if name == "a":
            self._link = ""
        if not self._stack or self._stack[-1][0] != name:
            self.well_formed = False
        for index in reversed(range(len(self._stack))):
            if self._stack[index][0] == name:
                # A browser carries a link, code or quote that was left open into the next block.
                self._stack[index:] = [each for each in self._stack[index + 1 :] if each[1] in _CARRIED]
                return

    def _text(self, escaped: str, *, after_image: bool) -> None:
        text = decode(escaped)
        if ("code", "span of code") in self._stack:
            self._show("span", text)
        elif ("pre", "block of code") in self._stack:
            self._show("block", text)
        else:
            self.spaced_links += [text] if "](" in text else []
            lines = (_IMAGE_SIZE.sub("", text) if after_image else text).split("\n")
            self._show("prose", "\n".join(map(_without_title_and_description, lines)))

    def _show(self, kind: Kind, text: str) -> None:
        if not text:
            return
        inside = frozenset(role for _, role in self._stack)
        self.pieces.append(Piece(kind, text, inside))
        # Nobody can find a link that has nothing in it.
        if self._link and text.strip():
            self.pieces.append(Piece("destination", self._link, inside))
            self._link = ""


def _without_title_and_description(line: str) -> str:
    """Remove link titles and image descriptions, which GitLab hides, from a line of prose.

    GitLab also makes a link of `[a](b c "title")`, which comrak leaves as text because of the space.
    """
    for opening, closing, start in ((' "', '")', line.find("](")), ("![", "](", 0)):
        first, last = line.find(opening, start), line.rfind(closing)
        if 0 <= first < last:
            line = line[:first] + line[last:]
    return line


def _role(name: str, attributes: dict[str, str]) -> str:
    if "data-sourcepos" in attributes and name in ("code", "pre"):
        return "span of code" if name == "code" else "block of code"
    if name == "div" and "markdown-alert" in attributes.get("class", ""):
        return "alert"
    return "formula" if "data-math-style" in attributes else name


def where_shown(text: str, places: str, write: _Writer = re.Match.group) -> dict[int, Piece]:
    """Ask comrak what it makes of the place after each match, by putting a word there and rendering.

    The result is keyed by the start of the match. A place that is hidden is missing from it.
    """
    probed = re.sub(places, lambda place: f"{write(place)}{PROBE}{place.start()}Q", text, flags=FLAGS)
    pieces = Page(probed).pieces if probed != text else []
    # A later piece wins, so a bare URL counts as a destination, and not as its link's text.
    return {int(start): each for each in pieces for start in re.findall(rf"{PROBE}(\d+)Q", each.text)}


def too_deep(text: str) -> bool:
    """Whether the text is past `MAX_NESTING` or a limit of `render`, so that what it hides cannot be told."""
    try:
        Page(text)
    except TooComplexError:
        return True
    return False


def leaves_open(text: str) -> bool:
    """Whether a paragraph after the text would be swallowed: by a fence, a comment, a quote or a fold."""
    try:
        return not Page(f"{text}\n\n{PROBE}").shows_probe_alone()
    except TooComplexError:
        return True
