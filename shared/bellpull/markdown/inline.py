"""Find the code, links and HTML in a block's text, in one pass.

markdown-it's inline parser keeps no source positions, and is quadratic on brackets and on unclosed HTML.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container

from bellpull.markdown.code import MAX_BACKTICKS
from bellpull.markdown.links import INLINE_TARGET, LABEL, normal_label
from bellpull.markdown.raw_html import read_tag
from bellpull.markdown.spans import Piece, Role

ENTITY = r"&(?:#[0-9]{1,8}|#[xX][0-9a-fA-F]{1,8}|[A-Za-z][A-Za-z0-9]{1,31});"
_SPECIAL = re.compile(
    rf"\\[!-/:-@\[-`{{-~]|`+|\$+|!?\[|\]|<(?=[\w!?/])|{ENTITY}|(?<=[A-Za-z])://(?=\S)|(?<![^\s*_~(\[])www\."
)
_TAG = re.compile(
    r"<[A-Za-z][A-Za-z0-9-]*+"
    r"""(?:\s++[A-Za-z_:][\w:.-]*+(?:\s*+=\s*+(?:[^\s"'=<>`]++|'[^']*+'|"[^"]*+"))?)*+\s*+/?>"""
    r"|</[A-Za-z][A-Za-z0-9-]*+\s*+>",
    re.ASCII,
)
_AUTOLINK = re.compile(r"<(?:[A-Za-z][A-Za-z0-9+.-]{1,31}:[^\x00-\x20<>]*+|[\w.+-]++@[A-Za-z0-9.-]++)>")
_COMMENT_START = re.compile(r"<(?:!--|\?|!\[CDATA\[|!(?=[A-Za-z]))")
_COMMENT_ENDS = {"<!--": "-->", "<?": "?>", "<![CDATA[": "]]>", "<!": ">"}
_URL = re.compile(r"[^\s<]*+", re.ASCII)
_URL_IN_BRACKETS = re.compile(r"[^\s<\]]*+", re.ASCII)
_MATH = re.compile(r"\$(?![\s`])(?:[^$\\]|\\.)++(?<!\s)\$(?![0-9])", re.DOTALL)
_WIKI_LINK = re.compile(r"\[\[[^\[\]\n]++\]\](?![(\[])")
# GitLab takes up to the last brace within 100 characters of plain text.
_IMAGE_ATTRIBUTES = re.compile(r"\{[^\n`<\[]{1,100}\}|\{[^{}\n]++\}")


class Backticks:
    """Pairs runs of backticks without searching the same text twice."""

    def __init__(self, text: str, start: int, end: int) -> None:
        self._runs: defaultdict[int, list[int]] = defaultdict(list)
        for run in re.compile("`+").finditer(text, start, end):
            if len(run[0]) <= MAX_BACKTICKS:
                self._runs[len(run[0])].append(run.start())

    def span_end(self, start: int, end: int) -> int | None:
        """Where the code span ends that the run from `start` to `end` opens."""
        runs = self._runs[end - start]
        index = bisect_left(runs, end)
        return runs[index] + end - start if index < len(runs) else None


def scan_inline(text: str, start: int, end: int, labels: Container[str]) -> list[Piece]:
    """Everything that is not plain prose. `labels` are the defined links, and footnotes with their `^`."""
    if not _SPECIAL.search(text, start, end):
        return []
    return _Scanner(text, start, end, labels).scan()


class _Scanner:
    def __init__(self, text: str, start: int, end: int, labels: Container[str]) -> None:
        self._text, self._start, self._end, self._labels = text, start, end, labels
        self._pieces: list[Piece] = []
        self._backticks = Backticks(text, start, end)
        self._brackets: list[tuple[int, bool]] = []
        self._last_link = -1
        self._pairing_in_doubt = False
        self._absent: set[str] = set()

    def scan(self) -> list[Piece]:
        readers = {
            "\\": lambda start, end: end,
            "`": self._code,
            "$": self._math,
            "!": self._open_bracket,
            "[": self._open_bracket,
            "]": self._close_bracket,
            "<": self._angle,
            "&": lambda start, end: self._add(Role.ENTITY, start, end),
            ":": self._url,
            "w": self._url,
        }
        position = self._start
        while found := _SPECIAL.search(self._text, position, self._end):
            position = readers[found[0][0]](*found.span())
        return self._pieces

    def _add(self, role: Role, start: int, end: int, name: str = "") -> int:
        self._pieces.append(Piece(role, start, end, name))
        return end

    def _match(self, pattern: re.Pattern[str], start: int) -> re.Match[str] | None:
        return pattern.match(self._text, start, self._end)

    def _past(self, closer: str, start: int) -> int | None:
        found = -1 if closer in self._absent else self._text.find(closer, start, self._end)
        if found < 0:
            self._absent.add(closer)
            return None
        return found + len(closer)

    def _code(self, start: int, end: int) -> int:
        closed = self._backticks.span_end(start, end)
        if closed and self._pairing_in_doubt:
            return self._literal(start, closed)
        return self._add(Role.CODE, start, closed) if closed else end

    def _url(self, start: int, end: int) -> int:
        rest = self._match(_URL_IN_BRACKETS if self._brackets else _URL, end)
        return self._literal(start, rest.end() if rest else end)

    def _math(self, start: int, end: int) -> int:
        if end - start == 2:
            closed = self._past("$$", end)
        else:
            formula = self._match(_MATH, start)
            closed = formula.end() if formula else None
        return self._literal(start, closed) if closed else end

    def _literal(self, start: int, end: int) -> int:
        # Older versions find formulas and wiki links only after HTML, so a comment in one may be hidden.
        # If one of them or a URL takes a backtick, versions also differ on which later spans are code.
        self._pairing_in_doubt |= self._text.find("`", start, end) >= 0
        position = start
        while (opening := self._text.find("<!--", position, end)) >= 0:
            position = self._comment(opening, "<!--") or end
        return max(position, self._add(Role.MARKUP, start, end))

    def _comment(self, start: int, opener: str) -> int | None:
        closed = self._past(_COMMENT_ENDS[opener], start + 2)
        return self._add(Role.COMMENT, start, closed) if closed else None

    def _angle(self, start: int, end: int) -> int:
        if link := self._match(_AUTOLINK, start):
            return self._add(Role.MARKUP, *link.span())
        if tag := self._match(_TAG, start):
            pieces = read_tag(self._text, *tag.span())
            self._pieces += pieces
            if pieces[0].name == "img":
                self._image_attributes(tag.end())
            return tag.end()
        opener = self._match(_COMMENT_START, start)
        return (self._comment(start, opener[0]) if opener else None) or end

    def _open_bracket(self, start: int, end: int) -> int:
        if wiki := self._match(_WIKI_LINK, start):
            return self._literal(*wiki.span())
        self._brackets.append((end - 1, end - start == 2))
        return end

    def _close_bracket(self, start: int, end: int) -> int:
        if not self._brackets:
            return end
        opening, image = self._brackets.pop()
        # A link cannot hold another link.
        closed = self._target(opening, end, image) if image or opening > self._last_link else None
        if closed is None:
            return end
        if image:
            self._image_attributes(closed)
        elif self._text[opening + 1] != "^" or closed > end:
            self._last_link = opening
        return self._add(Role.MARKUP, opening, closed)

    def _target(self, opening: int, end: int, image: bool) -> int | None:
        """Read what makes the brackets a link, and return its end."""
        target = self._match(INLINE_TARGET, end)
        if target and target["title"]:
            self._add(Role.HIDDEN, *target.span("title"))
        closed = target.end() if target else None
        if closed is None and self._labels:
            second = self._match(LABEL, end)
            closed = self._reference(second) if second and second["label"] else None
            if closed is None:
                # The text is the label, so it has to stay even for an image.
                own = LABEL.fullmatch(self._text, opening, end)
                shortcut = own and (not second or not second["label"] or own["label"].startswith("^"))
                return self._reference(own) if own and shortcut else None
        if closed and image:
            self._add(Role.HIDDEN, opening + 1, end - 1)
        return closed

    def _reference(self, found: re.Match[str]) -> int | None:
        label = normal_label(found["label"])
        return self._add(Role.REFERENCE, *found.span(), label) if label in self._labels else None

    def _image_attributes(self, start: int) -> None:
        if attributes := self._match(_IMAGE_ATTRIBUTES, start):
            self._add(Role.HIDDEN, *attributes.span())
