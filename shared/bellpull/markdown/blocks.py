"""Split a note into its blocks, each with its place in the source."""

import re
from collections.abc import Callable
from functools import cache
from typing import cast

from markdown_it import MarkdownIt, rules_block
from markdown_it.parser_block import ParserBlock, RuleFuncBlockType
from markdown_it.ruler import Ruler
from markdown_it.rules_block import StateBlock

from bellpull.markdown import block_rules
from bellpull.markdown.block_state import MAX_NESTING, MAX_STEPS, BlockState, Kind, Layout, TooDeepError
from bellpull.markdown.spans import apply

__all__ = ["FRONT_MATTER", "MAX_NESTING", "MAX_STEPS", "as_parsed", "parse_blocks", "too_deep"]

FRONT_MATTER = re.compile(
    r"(?:(?=[^\n]*coding:)[^\n]*+\n)?(?:[ \t]*+\n)*+(?P<mark>---|\+\+\+|;;;)[ \t]*+\S*+ ?(?:\n|\Z)"
)
_FRONT_MATTER_END = re.compile(r"^(---|\+\+\+|;;;|\.\.\.)[ \t]*+$", re.MULTILINE)
_Rule = Callable[[BlockState, int, int, bool], bool]


def too_deep(text: str) -> bool:
    """Whether the text is past `MAX_NESTING` or `MAX_STEPS`, so that what it hides cannot be told."""
    try:
        parse_blocks(as_parsed(text))
    except TooDeepError:
        return True
    return False


def as_parsed(text: str) -> str:
    """The text as GitLab's parser gets it, with every offset unchanged. Front matter becomes a fence."""
    text = text.replace("\r\n", " \n").replace("\r", "\n").replace("\0", "\ufffd")
    if text.startswith("\ufeff"):
        text = "\n" + text[1:]
    opening = FRONT_MATTER.match(text)
    closing = opening and _FRONT_MATTER_END.search(text, opening.end())
    if opening and closing and closing[1] in (opening["mark"], "..."):
        return apply(text, [(*opening.span("mark"), "```"), (*closing.span(1), "```")])
    return text


def parse_blocks(text: str, *, plain: bool = False) -> Layout:
    """Find the blocks, or raise `TooDeepError`.

    With `plain`, raw HTML, `>>>` quotes, footnotes and description lists are read as paragraphs, which
    is what they are once escaped.
    """
    parser = _parser(plain)
    state = BlockState(text, parser)
    parser.block.tokenize(state, 0, state.lineMax)
    return state.layout


class _LimitedParser(ParserBlock):
    """Raises at the nesting limit, where markdown-it would skip the rest without a word."""

    def tokenize(self, state: StateBlock, startLine: int, endLine: int) -> None:
        indents = cast(BlockState, state).indents
        if len(indents) > MAX_NESTING:
            raise TooDeepError
        indents.append(state.blkIndent)
        super().tokenize(state, startLine, endLine)
        indents.pop()


def _count(state: BlockState, first: int, stop: int, silent: bool) -> bool:
    state.step()
    return False


def _recorded(kind: Kind, rule: RuleFuncBlockType) -> _Rule:
    def record(state: BlockState, first: int, stop: int, silent: bool) -> bool:
        found = rule(state, first, stop, silent)
        if found and not silent:
            state.record(kind, first, state.line, _unclosed_fence(state, first) if kind == "fence" else "")
        return found

    return record


def _unclosed_fence(state: BlockState, first: int) -> str:
    # A fence in a list or a quote ends with it.
    if len(state.indents) > 1:
        return ""
    fence, last = state.tokens[-1].markup, state.line - 1
    closing = state.src[slice(*state.span(last))].rstrip(" \t")
    closed = last > first and closing.startswith(fence) and not closing.strip(fence[0])
    return "" if closed and not state.is_code_block(last) else fence


@cache
def _parser(plain: bool) -> MarkdownIt:
    anything = ["paragraph", "blockquote", "list"]
    prose = ["paragraph", "blockquote"]
    rules: list[tuple[str, _Rule, list[str]]] = [
        ("count", _count, ["list"]),
        ("code", _recorded("code", rules_block.code), []),
        ("fence", _recorded("fence", rules_block.fence), anything),
        ("fenced_quote", block_rules.fenced_quote, anything),
        ("quote", block_rules.quote, anything),
        ("hr", rules_block.hr, anything),
        ("list", rules_block.list_block, prose),
        ("footnote", block_rules.footnote, prose),
        ("description", block_rules.description, ["paragraph"]),
        ("html_block", _recorded("html_block", rules_block.html_block), prose),
        ("heading", _recorded("heading", rules_block.heading), prose),
        ("text", block_rules.text, []),
    ]
    # A list takes two of markdown-it's levels, and its own limit must never be the one that is reached.
    parser = MarkdownIt("commonmark", {"maxNesting": 4 * MAX_NESTING})
    parser.block = _LimitedParser()
    parser.block.ruler = Ruler()
    for name, rule, interrupts in rules:
        parser.block.ruler.push(name, cast(RuleFuncBlockType, rule), {"alt": interrupts})
    if plain:
        parser.block.ruler.disable(["fenced_quote", "footnote", "description", "html_block"])
    return parser
