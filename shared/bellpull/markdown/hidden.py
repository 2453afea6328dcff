"""Cut hidden text out of Markdown.

The patterns here only suggest places. A probe goes into each, and comrak says whether it is shown.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from bellpull.markdown.invisible import is_hidden_between
from bellpull.markdown.page import where_shown
from bellpull.markdown.tags import COMMENT, FLAGS, RENDERED_NAMES, TAG, UNSEEN, UNSEEN_NAMES, bare_tag, decode
from bellpull.markdown.typed import typed_names

ENTITY = r"&#?\w{1,32};"
LINE_START = r"^[-+*>\d.) \t]*+"
DEFINITION = rf"(?P<keep>{LINE_START})\[[^\[\]\n]++\]:[ \t]*+<?"
_QUOTED = r"""(?:"(?:[^"\\]|\\.)*+"?|'(?:[^'\\]|\\.)*+'?|\((?:[^()\\]|\\.)*+\)?)"""


class _Rule(NamedTuple):
    opening: str  # The probe goes straight after it.
    whole: str  # What is replaced, from the start of the opening, if the probe is hidden.
    replacement: str | Callable[[re.Match[str]], str] = ""
    gap: str = ""  # Sets the probe apart from the opening.
    spares_names: bool = False


_RULES = [
    _Rule(r"<!--(?!-?>)|<\?|<!\[CDATA\[|<![a-z]++\s", COMMENT),
    _Rule(rf"<(?:{UNSEEN_NAMES})(?=[\s/>])", UNSEEN, gap=" "),
    _Rule(
        rf"<(?!(?:{RENDERED_NAMES}) ?/?>)[a-z][a-z0-9-]*+(?=[\s/>])",
        TAG,
        bare_tag,
        gap=" ",
        spares_names=True,
    ),
    _Rule(rf"</(?!(?:{RENDERED_NAMES})>)[a-z][a-z0-9-]*+(?=>)", TAG, spares_names=True),
    # A footnote or a link's definition that nothing refers to.
    _Rule(r"^\[\^[^\]\s]++\]:", r"[^\n]*+(?:\n\s*?^(?:    |\t)[^\n]*+)*+"),
    _Rule(DEFINITION, rf"{DEFINITION}[^\n]*+\n?", r"\g<keep>"),
    # An image's description and size, a link with no text, and a title.
    _Rule(r"!\[(?!\])", r"!\[(?:[^\[\]\\]|\\.)*+", "!["),
    _Rule(r"(?<=[)\]])\{", r"\{[^}\n]*+\}?"),
    _Rule(r"(?<!!)\[\]\(<?", r"[^)]*+\)?"),
    _Rule(r"""(?<![ \t])(?:[ \t]*+\r?\n[ \t>]*+|[ \t]++)["'(]""", rf"[\s>]*+{_QUOTED}"),
    # What follows a fence's language, and the cells of a row beyond the table's width.
    _Rule(rf"{LINE_START}[`~]{{3,}}+ *+[^\s`]++ ++(?=\S)", r"([^`~]*+[`~]++ *+\S++)[^\r\n]*+", r"\1"),
    _Rule(r"(?<!\\)\|(?=[^|\n]*\w)", r"[^\r\n]*+", "|"),
]


def remove_hidden(text: str) -> str:
    """The text without the usual kinds of hidden text. The caller must check what is left."""
    for rule in _RULES:
        text = _apply(rule, text)
    invisible = {entity.start() for entity in re.finditer(ENTITY, text) if _is_invisible(entity)}
    if invisible:  # An entity in code is shown as it is spelt.
        invisible -= {start for start, piece in where_shown(text, ENTITY).items() if piece.is_code}
    return re.sub(ENTITY, lambda each: "" if each.start() in invisible else each[0], text)


def _apply(rule: _Rule, text: str) -> str:
    shown = set(where_shown(text, rule.opening, lambda opening: opening[0] + rule.gap))
    if rule.spares_names:
        shown.update(tag.start() for tag in typed_names(text))
    parts, position = [], 0
    for opening in re.finditer(rule.opening, text, FLAGS):
        if opening.start() in shown or opening.start() < position:
            continue
        if whole := re.compile(rule.whole, FLAGS).match(text, opening.start()):
            new = rule.replacement(whole) if callable(rule.replacement) else whole.expand(rule.replacement)
            parts += [text[position : whole.start()], new]
            position = whole.end()
    return "".join([*parts, text[position:]])


def _is_invisible(entity: re.Match[str]) -> bool:
    text, (start, end) = entity.string, entity.span()
    before, after = decode(text[max(0, start - 12) : start])[-1:], decode(text[end : end + 12])[:1]
    return is_hidden_between(before, decode(entity[0]) or "\0", after)
