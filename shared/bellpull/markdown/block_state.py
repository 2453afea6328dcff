"""markdown-it's block state, with source positions and a limit on work."""

from dataclasses import dataclass, field
from typing import Literal

from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock

from bellpull.markdown.spans import Span

MAX_NESTING = 32
"""How many quotes, list items and footnotes may stand inside one another."""

MAX_STEPS = 200_000
"""How many lines the parser may look at. Code is free, and a quoted line counts again for each quote."""

Kind = Literal["paragraph", "heading", "table", "fence", "code", "html_block"]


class TooDeepError(Exception):
    """The text is past `MAX_NESTING` or `MAX_STEPS`."""


@dataclass(frozen=True, slots=True)
class Block:
    kind: Kind
    lines: list[Span]  # Without indentation or the markers of lists and quotes.
    quoted: bool
    unclosed_fence: str = ""  # What would close a fence that swallows whatever is appended.

    @property
    def start(self) -> int:
        return self.lines[0][0]

    @property
    def end(self) -> int:
        return self.lines[-1][1]


@dataclass(slots=True)
class Layout:
    blocks: list[Block] = field(default_factory=list)
    footnotes: list[tuple[str, Span]] = field(default_factory=list)


class BlockState(StateBlock):
    def __init__(self, text: str, parser: MarkdownIt) -> None:
        super().__init__(text, parser, {}, [])
        self.layout = Layout()
        self.indents: list[int] = []
        self.quotes = 0
        self._steps = 0

    def step(self) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise TooDeepError

    def span(self, line: int) -> Span:
        return self.bMarks[line] + self.tShift[line], self.eMarks[line]

    def record(self, kind: Kind, first: int, stop: int, unclosed_fence: str = "") -> None:
        lines = [self.span(line) for line in range(first, stop)]
        if lines:
            self.layout.blocks.append(Block(kind, lines, self.quotes > 0, unclosed_fence))

    def interrupts(self, chain: str, line: int) -> bool:
        return any(rule(self, line, self.lineMax, True) for rule in self.md.block.ruler.getRules(chain))

    def is_code_block(self, line: int) -> bool:
        """Whether the line is too far indented to start a block.

        markdown-it measures from the innermost list item even when the line is outside it, and so ends
        paragraphs that GitLab continues. A negative count marks a quote's lazy continuation.
        """
        count = self.sCount[line]
        return count < 0 or count - next(indent for indent in reversed(self.indents) if indent <= count) >= 4
