"""Make an agent's Markdown safe to post.

Code is left alone, so this parser and GitLab's must agree on what is code. Whatever they could read
differently is therefore escaped: raw HTML, `>>>`, front matter, definitions and near-tables.
"""

import re
from collections.abc import Iterator

from markdown_it.common.utils import unescapeAll

from bellpull.markdown.block_rules import DESCRIPTION, FOOTNOTE, QUOTE_FENCE
from bellpull.markdown.block_state import Block, TooDeepError
from bellpull.markdown.blocks import FRONT_MATTER, parse_blocks
from bellpull.markdown.code import fenced
from bellpull.markdown.neutral_prose import code_spans, disarm, escape_prose
from bellpull.markdown.spans import Edit, Span, apply
from bellpull.markdown.tables import DELIMITER_ROW, cells

MAX_PASSES = 6

_OPENS_BLOCK = re.compile("|".join(["/", QUOTE_FENCE.pattern, FOOTNOTE.pattern, DESCRIPTION.pattern]))
_DEFINITION = re.compile(r"\[(?:[^\[\]\\]|\\.)*+\]:", re.DOTALL)
# An alert's title is not Markdown, and its first line starts no paragraph. Only the usual form is kept.
_ODD_ALERT = re.compile(r"\[!\w++\](?! *+\n> ?(?:[^\W\d]|\*\*|`|- \w|\n))")
_FENCE = re.compile(r"(?:`++|~++)[ \t]*+(.*)")
# markdown-it miscounts the columns of a tab behind a second quote marker.
_TAB_IN_NESTED_QUOTE = re.compile(r"^(?:[-+*0-9.) \t]*+>){2}[-+*0-9.) >]*+\t", re.MULTILINE)


def neutralise(text: str) -> str:
    """Markdown that runs no quick action, pings nobody, holds no HTML, and leaves nothing open.

    Text that cannot be made safe in place comes back whole in one code block. The result must start a
    line outside any list or quote, and must not be cut afterwards.
    """
    # GitLab deletes carriage returns before it looks for quick actions.
    original = text = text.replace("\r", "").replace("\0", "\ufffd").lstrip("\ufeff")
    try:
        # An escape can change the blocks around it, so only text that needs no more of them is safe.
        for _ in range(MAX_PASSES):
            previous, text = text, _escape(_without_front_matter(text))
            if text == previous:
                return text
    except TooDeepError:
        pass
    return fenced(original)


def _without_front_matter(text: str) -> str:
    opening = FRONT_MATTER.match(text)
    if not opening:
        return text
    start = opening.start("mark")
    if text[:start].strip():
        return text[:start].replace("coding:", "coding&#58;") + text[start:]
    return text[:start] + ("***" + text[start + 3 :] if opening[0].strip() == "---" else "\\" + text[start:])


def _escape(text: str) -> str:
    blocks = parse_blocks(text, plain=True).blocks
    if any(block.quoted for block in blocks) and _TAB_IN_NESTED_QUOTE.search(text):
        raise TooDeepError
    # The starts of lines come first, since they decide what the blocks are.
    edits = [edit for block in blocks for edit in _line_edits(text, block)]
    return apply(text, edits or (edit for block in blocks for edit in _content_edits(text, block)))


def _line_edits(text: str, block: Block) -> Iterator[Edit]:
    if block.kind not in ("paragraph", "table"):
        return
    paragraph = block.kind == "paragraph"
    spans = code_spans(text, block.start, block.end) if paragraph else []
    spans.reverse()
    previous_end = block.start
    for start, end in block.lines:
        while spans and spans[-1][1] <= start:
            spans.pop()
        opens = _opens_block(text, (start, end), block)
        if spans and spans[-1][0] < start:
            # A line break in a code span shows as a space, so joining the lines changes nothing.
            if opens or text[start] == "<":
                yield previous_end, start, " "
        elif opens:
            yield start, start, "\\"
        previous_end = end


def _opens_block(text: str, line: Span, block: Block) -> bool:
    if _OPENS_BLOCK.match(text, *line) or (block.quoted and _ODD_ALERT.match(text, line[0])):
        return True
    if block.kind == "table":
        return False
    if line[0] == block.start:
        return bool(_DEFINITION.match(text, block.start, block.end))
    return bool(DELIMITER_ROW.match(text, *line))


def _content_edits(text: str, block: Block) -> Iterator[Edit]:
    if block.kind == "fence":
        yield from _fence_edits(text, block)
    elif block.kind == "code":
        # What we put before the text can make indented code a paragraph of a list item.
        yield block.start, block.end, disarm(text[block.start : block.end])
    elif block.kind == "table":
        for row in block.lines:
            for cell in cells(text, row):
                yield from escape_prose(text, *cell, code_spans(text, *cell))
    else:
        yield from escape_prose(text, block.start, block.end, code_spans(text, block.start, block.end))


def _fence_edits(text: str, block: Block) -> Iterator[Edit]:
    info = _FENCE.match(text, *block.lines[0])
    # GitLab can render the cells of a `json:table` as Markdown, mentions included.
    if info and (":table" in unescapeAll(info[1]).lower() or "<" in info[1]):
        yield *info.span(1), "json" if "json" in info[1] else ""
    if block.unclosed_fence:
        yield len(text), len(text), ("" if text.endswith("\n") else "\n") + block.unclosed_fence
