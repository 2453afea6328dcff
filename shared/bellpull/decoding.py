"""Turning the bytes of a file that a person or an agent wrote into text."""

import json

# Every encoding that `text_of` can choose.
TEXT_ENCODINGS = (
    *("utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be"),
    *("utf-32", "utf-32-le", "utf-32-be"),
)


def text_of(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and drop any byte-order mark. Raises `UnicodeDecodeError`."""
    return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
