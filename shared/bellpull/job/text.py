"""Helpers that clean, cut and encode text and JSON."""

from __future__ import annotations

import json
from typing import Any

from bellpull.terminal_codes import TERMINAL_CODES


def plain_text(data: bytes) -> str:
    return TERMINAL_CODES.sub("", data.decode(errors="replace"))


def fit(text: str, max_bytes: int, note: str, *, is_cut: bool = False) -> str:
    """The text, or as much of it as leaves room for the note, in at most `max_bytes` of UTF-8."""
    data = text.encode(errors="replace")
    if is_cut or len(data) > max_bytes:
        data = (data[: max(0, max_bytes - len(note))] + note.encode())[:max_bytes]
    return data.decode(errors="ignore")


def json_bytes(value: object) -> bytes:
    # Half of a surrogate pair has no UTF-8 form, and its backslash form is its JSON escape.
    return json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace")


def parse_object(data: bytes) -> dict[str, Any]:
    try:
        value = json.loads(data)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
