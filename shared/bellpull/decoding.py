"""Turning the bytes of a file that a person or an agent wrote into text."""

import json


def text_of(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and drop any byte-order mark. Raises `UnicodeDecodeError`."""
    return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
