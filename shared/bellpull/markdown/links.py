"""The syntax of links and of their definitions."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bellpull.markdown.spans import Span

MAX_PARENTHESES = 32
"""GitLab's own limit on nested parentheses in a destination."""


def _bare_destination() -> str:
    character = r"[^\x00-\x20\x7f()\\]++|\\[!-~]?"
    pattern = f"(?:{character})*+"
    for _ in range(MAX_PARENTHESES):
        pattern = rf"(?:{character}|\({pattern}\))*+"
    return pattern


_DESTINATION = rf"(?:<(?:[^<>\n\\]|\\.)*+>|(?!<){_bare_destination()})"
_TITLE = r"""(?P<title>[ \t\n]++(?:"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|\((?:[^()\\]|\\.)*+\)))"""
_LABEL = r"\[(?P<label>(?:[^\[\]\\]|\\.){0,1000}+)\]"

LABEL = re.compile(_LABEL, re.DOTALL)
INLINE_TARGET = re.compile(rf"\([ \t\n]*+{_DESTINATION}{_TITLE}?[ \t\n]*+\)", re.DOTALL)
_DEFINITION = re.compile(
    rf"[ \t]*+{_LABEL}:[ \t\n]*+(?!\Z){_DESTINATION}{_TITLE}?[ \t]*+(?:\n|\Z)", re.DOTALL
)


class Definition(NamedTuple):
    label: str
    span: Span
    title: Span


def normal_label(label: str) -> str:
    return re.sub(r"[ \t\n]+", " ", label).strip(" ").casefold()


def definitions(text: str, start: int, end: int) -> Iterator[Definition]:
    """The link reference definitions that a paragraph begins with."""
    while (found := _DEFINITION.match(text, start, end)) and (label := normal_label(found["label"])):
        yield Definition(label, found.span(), found.span("title"))
        start = found.end()
