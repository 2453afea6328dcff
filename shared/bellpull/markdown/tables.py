"""The rows and cells of a table."""

import re

from bellpull.markdown.spans import Span

DELIMITER_ROW = re.compile(r"\|?+\s*+:?-++:?\s*+(?:\|\s*+:?-++:?\s*+)*+\|?\s*+\Z", re.ASCII)
_PIPE = re.compile(r"(?<!\\)\|")


def cells(text: str, row: Span) -> list[Span]:
    """Split a row at its pipes. A code span does not protect a pipe; only a backslash does."""
    start, end = row
    if text.startswith("|", start):
        start += 1
    found = []
    for pipe in _PIPE.finditer(text, start, end):
        found.append((start, pipe.start()))
        start = pipe.end()
    if text[start:end].strip(" \t"):
        found.append((start, end))
    return found
