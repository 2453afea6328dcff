"""Block rules for what GitLab adds to CommonMark, or reads otherwise than markdown-it does."""

import re

from markdown_it import rules_block

from bellpull.markdown.block_state import BlockState
from bellpull.markdown.tables import DELIMITER_ROW, cells

QUOTE_FENCE = re.compile(r"(>{3,}+)(?:[ \t]*+\Z| \[!\w+\])")
FOOTNOTE = re.compile(r"\[\^([^\]\s]++)\]:[ \t]*+")
DESCRIPTION = re.compile(r"[:~][ \t]++")
_UNDERLINE = re.compile(r"(?:=++|-++)[ \t]*+\Z")


def quote(state: BlockState, first: int, stop: int, silent: bool) -> bool:
    if not rules_block.blockquote(state, first, stop, True) or _opens(QUOTE_FENCE, state, first):
        return False
    if silent:
        return True
    indented = _indented_markers(state, first, stop)
    for line in indented:
        state.sCount[line] = -1
    state.quotes += 1
    rules_block.blockquote(state, first, stop, False)
    state.quotes -= 1
    for line, count in indented.items():
        state.sCount[line] = count
    return True


def _indented_markers(state: BlockState, first: int, stop: int) -> dict[int, int]:
    """Find each `>` that markdown-it would take for a marker although it is too far indented.

    This also charges for markdown-it's own look ahead, which is quadratic over a run of quotes.
    """
    found = {}
    for line in range(first + 1, stop):
        state.step()
        if state.isEmpty(line):
            break
        if state.src[state.span(line)[0]] != ">":
            if state.interrupts("blockquote", line):
                break
        elif state.is_code_block(line):
            found[line] = state.sCount[line]
    return found


def fenced_quote(state: BlockState, first: int, stop: int, silent: bool) -> bool:
    """A quote between two `>>>` lines. The second one closes it even from inside a code block."""
    opening = _opens(QUOTE_FENCE, state, first)
    if not opening or silent:
        return bool(opening)
    last, closed = first + 1, False
    while last < stop and (state.isEmpty(last) or state.sCount[last] >= state.blkIndent):
        state.step()
        closing = _opens(QUOTE_FENCE, state, last)
        if closing and len(closing[1]) >= len(opening[1]) and "[" not in closing[0]:
            closed = True
            break
        last += 1
    line_max, state.lineMax = state.lineMax, last
    state.quotes += 1
    state.md.block.tokenize(state, first + 1, last)
    state.quotes -= 1
    state.lineMax, state.line = line_max, last + closed
    return True


def footnote(state: BlockState, first: int, stop: int, silent: bool) -> bool:
    marker = _opens(FOOTNOTE, state, first)
    if marker and not silent:
        _read_indented(state, first, stop, marker, state.blkIndent + 4)
        state.layout.footnotes.append((marker[1], (marker.start(), state.eMarks[state.line - 1])))
    return bool(marker)


def description(state: BlockState, first: int, stop: int, silent: bool) -> bool:
    """The `: details` of a description list, which follow a term."""
    marker = _opens(DESCRIPTION, state, first)
    if not marker or silent:
        return bool(marker)
    if not state.tokens or state.tokens[-1].type != "term":
        return False
    _read_indented(state, first, stop, marker, state.sCount[first] + len(marker[0]))
    state.push("term", "", 0)
    return True


def _read_indented(state: BlockState, first: int, stop: int, marker: re.Match[str], indent: int) -> None:
    saved = state.tShift[first], state.sCount[first], state.blkIndent
    state.tShift[first] = marker.end() - state.bMarks[first]
    state.sCount[first] = state.blkIndent = indent
    state.md.block.tokenize(state, first, stop)
    state.tShift[first], state.sCount[first], state.blkIndent = saved


def text(state: BlockState, first: int, stop: int, silent: bool) -> bool:
    """A paragraph, with the underline or the table that it may turn out to have.

    GitLab finds a table at its delimiter row. markdown-it looks ahead from the header, and so also
    takes a fence or a list item for one.
    """
    line = first + 1
    while line < state.lineMax and not state.isEmpty(line):
        state.step()
        if state.sCount[line] >= state.blkIndent and _opens(_UNDERLINE, state, line):
            state.record("paragraph", first, line)
            state.line = line + 1
            return True
        if _ends_paragraph(state, line):
            break
        if _is_delimiter_row(state, line):
            state.record("paragraph", first, line - 1)
            _read_table(state, line - 1, stop)
            return True
        line += 1
    state.record("paragraph", first, line)
    state.push("term", "", 0)
    state.line = line
    return True


def _ends_paragraph(state: BlockState, line: int) -> bool:
    parent, state.parentType = state.parentType, "paragraph"
    ends = not state.is_code_block(line) and state.interrupts("paragraph", line)
    state.parentType = parent
    return ends


def _is_delimiter_row(state: BlockState, line: int) -> bool:
    if state.sCount[line] < state.blkIndent or not _opens(DELIMITER_ROW, state, line):
        return False
    return len(cells(state.src, state.span(line))) == len(cells(state.src, state.span(line - 1)))


def _read_table(state: BlockState, header: int, stop: int) -> None:
    line = header + 2
    while line < stop and state.sCount[line] >= state.blkIndent and not state.is_code_block(line):
        state.step()
        if not cells(state.src, state.span(line)) or state.interrupts("blockquote", line):
            break
        line += 1
    state.record("table", header, line)
    state.line = line


def _opens(pattern: re.Pattern[str], state: BlockState, line: int) -> re.Match[str] | None:
    return None if state.is_code_block(line) else pattern.match(state.src, *state.span(line))
