"""An agent's Markdown as a flat list of parts, because a chat's markup does not nest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal
from unicodedata import east_asian_width

from markdown_it import MarkdownIt
from markdown_it.token import Token

from bellpull.markdown import lay_out_folds

_MAX_NESTING = 30
_MAX_URL = 500
_MAX_LABELS = 200
_MAX_TABLE_WIDTH = 72  # A chat wraps longer lines of code, which ruins the columns.
# Without the rule for references, a definition stays readable instead of vanishing when it is unused.
_PARSER = (
    MarkdownIt("commonmark", {"html": False, "maxNesting": _MAX_NESTING})
    .enable(["table", "strikethrough"])
    .disable("reference")
)
_STYLES = {"strong": "bold", "em": "italic", "s": "strike"}
_URL = re.compile(r"""(https?://[^\s<>|"`]*[^\s<>|"`.,;:!?')\]])""")
_FOLD = re.compile(r"(?:<details(?: open)?>\s*)?<summary>(.*)</summary>|</?details(?: open)?>")
_CELL_BORDER = re.compile(r"(?<!\\)\|")


@dataclass(frozen=True)
class Span:
    text: str
    styles: frozenset[str] = frozenset()
    url: str | None = None

    @property
    def plain(self) -> str:
        return self.text if self.url in (None, self.text) else f"{self.text} ({self.url})"


@dataclass(frozen=True)
class Part:
    kind: Literal["prose", "quote", "code"]
    spans: list[Span]
    gap: str = "\n\n"
    """The whitespace between the previous part and this part."""


def parts(markdown: str) -> list[Part]:
    source = lay_out_folds(re.sub(r"\r\n?", "\n", markdown))
    tokens = _PARSER.parse(source)
    if any(token.level >= _MAX_NESTING - 2 for token in tokens):
        return [Part("code", [Span(source)])]  # The parser drops what is nested too deeply.
    reader = _PartReader(source.split("\n"), iter(tokens))
    for token in reader.tokens:
        reader.read(token)
    return [part for part in reader.parts if any(span.text.strip() for span in part.spans)]


@dataclass
class _PartReader:
    lines: list[str]
    tokens: Iterator[Token]
    parts: list[Part] = field(default_factory=list)
    lists: list[int | None] = field(default_factory=list)
    """For each open list, the number of its next item."""
    quotes: int = 0
    bullet: Part | None = None
    """A list item that has no words yet."""

    def read(self, token: Token) -> None:
        match token.type:
            case "bullet_list_open" | "ordered_list_open":
                self.lists.append(int(token.attrs.get("start", 1)) if token.tag == "ol" else None)
            case "bullet_list_close" | "ordered_list_close":
                self.lists.pop()
            case "list_item_open":
                self._item()
            case "list_item_close":
                self.bullet = None
            case "blockquote_open" | "blockquote_close":
                self.quotes += token.nesting
            case "heading_open":
                self._prose(_bold(_spans(next(self.tokens))))
            case "inline":
                # A chat cannot fold, so a summary becomes a line above what it held.
                fold = _FOLD.fullmatch(token.content)
                self._prose(_summary(fold[1] or "") if fold else _spans(token))
            case "fence" | "code_block":
                self.parts.append(Part("code", [Span(token.content.removesuffix("\n"))]))
            case "table_open":
                self._table(token)
            case "hr":
                self._prose([Span("⸻")])

    def _item(self) -> None:
        number = self.lists[-1]
        self.lists[-1] = None if number is None else number + 1
        marker = "    " * (len(self.lists) - 1) + ("• " if number is None else f"{number}. ")
        self.bullet = Part("quote" if self.quotes else "prose", [Span(marker)], gap="\n")
        self.parts.append(self.bullet)

    def _prose(self, spans: list[Span]) -> None:
        if self.bullet and self.bullet is self.parts[-1]:
            self.bullet.spans.extend(span for span in spans if span.text)
        else:
            self.parts.append(Part("quote" if self.quotes else "prose", spans))
        self.bullet = None

    def _table(self, opening: Token) -> None:
        rows: list[list[list[Span]]] = []
        while (token := next(self.tokens)).type != "table_close":
            if token.type == "tr_open":
                rows.append([])
            elif token.type == "inline":
                rows[-1].append(_spans(token))
        lines = self.lines[slice(*opening.map or (0, 0))]
        widest = max(len(_CELL_BORDER.split(line.strip("> \t").strip("|"))) for line in lines)
        if widest > len(rows[0]):
            # The parser drops the cells beyond the header's, as when a cell holds `a || b`.
            self.parts.append(Part("code", [Span("\n".join(lines))]))
        else:
            self.parts += _table_parts(rows)


def _table_parts(rows: list[list[list[Span]]]) -> list[Part]:
    """Lay out a table: in columns as code if it is narrow, else with a paragraph for each row."""
    texts = [["".join(span.plain for span in cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*texts, strict=True)]
    if sum(widths) + 2 * (len(widths) - 1) > _MAX_TABLE_WIDTH:
        header, *body = rows
        # A long header is said once, since repeating it in every row would multiply the answer.
        if not body or sum(map(len, texts[0])) > _MAX_LABELS:
            header, body = [[] for _ in header], rows
        return [Part("prose", _labelled(header, row)) for row in body]
    texts.insert(1, ["-" * width for width in widths])
    padded = [[text + " " * (widths[at] - _width(text)) for at, text in enumerate(row)] for row in texts]
    return [Part("code", [Span("\n".join("  ".join(row).rstrip() for row in padded))])]


def _width(text: str) -> int:
    return sum(2 if east_asian_width(character) in ("W", "F") else 1 for character in text)


def _labelled(header: list[list[Span]], row: list[list[Span]]) -> list[Span]:
    spans = []
    for label, cell in zip(header, row, strict=True):
        spans += [Span("\n"), *_bold(label), Span(": "), *cell] if label else [Span("\n"), *cell]
    return spans[1:]


def _summary(html: str) -> list[Span]:
    markdown = re.sub(r"</?(?:b|strong|em|i|h[1-6])>", "", re.sub(r"</?code>", "`", html))
    return _bold(_spans(_PARSER.parseInline(markdown)[0]))


def _bold(spans: list[Span]) -> list[Span]:
    return [replace(span, styles=span.styles | {"bold"}) for span in spans]


def _spans(inline: Token) -> list[Span]:
    spans: list[Span] = []
    styles: list[str] = []
    target = ""
    for token in inline.children or []:
        if token.tag in _STYLES:
            styles = [*styles, _STYLES[token.tag]] if token.nesting > 0 else styles[:-1]
        elif token.type == "link_open":
            target = str(token.attrs["href"])
        elif token.type == "link_close":
            spans += _unlinkable(target)
            target = ""
        elif token.type == "image":
            address = str(token.attrs["src"])
            spans += [Span(token.content or "image", url=_link(address)), *_unlinkable(address)]
        elif token.type == "code_inline":
            spans.append(Span(token.content, frozenset([*styles, "code"]), _link(target)))
        elif target:
            text = token.content or (" " if token.tag == "br" else "")
            spans.append(Span(text, frozenset(styles), _link(target)))
        else:
            pieces = enumerate(_URL.split("\n" if token.tag == "br" else token.content))
            spans += [Span(text, frozenset(styles), _link(text) if at % 2 else None) for at, text in pieces]
    return [span for span in spans if span.text]


def _link(address: str) -> str | None:
    # A chat may take an address such as `!channel` or `@U1` for a ping.
    usable = address.startswith(("https://", "http://", "mailto:")) and len(address) <= _MAX_URL
    return address if usable else None


def _unlinkable(address: str) -> list[Span]:
    return [Span(f" ({address})")] if address and not _link(address) else []
