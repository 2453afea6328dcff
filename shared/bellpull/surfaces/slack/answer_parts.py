"""An agent's Markdown as a flat list of parts, because Slack's blocks do not nest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from markdown_it import MarkdownIt
from markdown_it.token import Token

_MAX_NESTING = 30
_MAX_URL = 500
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


@dataclass(frozen=True)
class Part:
    kind: Literal["paragraph", "heading", "item", "code", "table", "rule"]
    spans: list[Span] = field(default_factory=list)
    quoted: bool = False
    indent: int = 0
    number: int | None = None
    """An item's number, in an ordered list."""
    rows: list[list[list[Span]]] = field(default_factory=list)
    """A table's cells, header first. Its `spans` hold its source."""

    @property
    def text(self) -> str:
        return "".join(span.text for span in self.spans)


def parts(markdown: str) -> list[Part]:
    source = re.sub(r"\r\n?", "\n", markdown)
    tokens = _PARSER.parse(source)
    if any(token.level >= _MAX_NESTING - 2 for token in tokens):
        # The parser drops what is nested too deeply.
        return [Part("code", [Span(source)])]
    reader = _Reader(source.split("\n"), iter(tokens))
    for token in reader.tokens:
        reader.read(token)
    return [part for part in reader.parts if part.kind in ("rule", "item") or part.text.strip()]


@dataclass
class _Reader:
    lines: list[str]
    tokens: Iterator[Token]
    parts: list[Part] = field(default_factory=list)
    lists: list[int | None] = field(default_factory=list)
    """For each open list, the number of its next item."""
    quotes: int = 0

    def read(self, token: Token) -> None:
        match token.type:
            case "bullet_list_open" | "ordered_list_open":
                self.lists.append(int(token.attrs.get("start", 1)) if token.tag == "ol" else None)
            case "bullet_list_close" | "ordered_list_close":
                self.lists.pop()
            case "list_item_open":
                self._item()
            case "blockquote_open" | "blockquote_close":
                self.quotes += token.nesting
            case "heading_open":
                spans = [replace(each, styles=each.styles | {"bold"}) for each in _spans(next(self.tokens))]
                self.parts.append(Part("heading" if token.tag < "h3" else "paragraph", spans))
            case "inline" if fold := _FOLD.fullmatch(token.content):
                # Slack cannot fold, so the summary becomes a line above what it held.
                self.parts.append(Part("paragraph", [Span(fold[1] or "", frozenset({"bold"}))]))
            case "inline":
                self._prose(token)
            case "fence" | "code_block":
                self.parts.append(Part("code", [Span(token.content.removesuffix("\n"))]))
            case "table_open":
                self._table(token)
            case "hr":
                self.parts.append(Part("rule"))

    def _item(self) -> None:
        number = self.lists[-1]
        self.lists[-1] = None if number is None else number + 1
        self.parts.append(Part("item", [], self.quotes > 0, len(self.lists) - 1, number))

    def _prose(self, token: Token) -> None:
        last = self.parts[-1] if self.lists else None
        if (
            last
            and last.kind == "item"
            and (last.indent, last.quoted) == (len(self.lists) - 1, self.quotes > 0)
        ):
            last.spans.extend([Span("\n"), *_spans(token)] if last.spans else _spans(token))
        else:
            self.parts.append(Part("paragraph", _spans(token), self.quotes > 0))

    def _table(self, opening: Token) -> None:
        rows: list[list[list[Span]]] = []
        while (token := next(self.tokens)).type != "table_close":
            if token.type == "tr_open":
                rows.append([])
            elif token.type == "inline":
                rows[-1].append(_spans(token))
        lines = self.lines[slice(*opening.map or (0, 0))]
        widest = max(len(_CELL_BORDER.split(line.strip("> \t").strip("|"))) for line in lines)
        # A table drops the cells beyond its header's, as when a cell holds `a || b`.
        self.parts.append(
            Part("code" if widest > len(rows[0]) else "table", [Span("\n".join(lines))], rows=rows)
        )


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
            spans.append(Span(token.content or " " * (token.tag == "br"), frozenset(styles), _link(target)))
        else:
            pieces = enumerate(_URL.split("\n" if token.tag == "br" else token.content))
            spans += [Span(text, frozenset(styles), _link(text) if at % 2 else None) for at, text in pieces]
    return [span for span in spans if span.text]


def _link(address: str) -> str | None:
    # In Slack's `<address|label>`, an address such as `!channel` or `@U1` would be a ping.
    usable = address.startswith(("https://", "http://", "mailto:")) and len(address) <= _MAX_URL
    return address if usable else None


def _unlinkable(address: str) -> list[Span]:
    return [Span(f" ({address})")] if address and not _link(address) else []
