"""Keeps the start and the end of a long text. The job script includes this module."""

from __future__ import annotations

import string

LEFT_OUT_MARK = "\n[… {:,} bytes are left out here …]\n"
TOKEN_BYTES = (string.ascii_letters + string.digits + "_.+/=-").encode()
LONGEST_TOKEN = 300


def keep_ends(text: str, max_bytes: int) -> str:
    """Return the text in at most `max_bytes` of UTF-8, with a mark where its middle is left out."""
    data = text.encode(errors="replace")
    if len(data) <= max_bytes:
        return data.decode()
    middle = len(data) // 2
    return joined_ends(data[:middle], data[middle:], 0, max_bytes)


def joined_ends(start: bytes, end: bytes, between: int, max_bytes: int) -> str:
    """Like `keep_ends`, for a text that has already lost `between` bytes.

    A word that is cut goes whole, since half of a token would not be recognised by its shape.
    """
    whole = len(start) + between + len(end)
    half = (max_bytes - len(LEFT_OUT_MARK.format(whole).encode())) // 2
    start, end = start[:half], end[-half:]
    start = start[:-LONGEST_TOKEN] + start[-LONGEST_TOKEN:].rstrip(TOKEN_BYTES)
    end = end[:LONGEST_TOKEN].lstrip(TOKEN_BYTES) + end[LONGEST_TOKEN:]
    first, last = start.decode(errors="ignore"), end.decode(errors="ignore")
    return first + LEFT_OUT_MARK.format(whole - len((first + last).encode())) + last
