"""Turning the bytes of a file that a person or an agent wrote into text."""

import codecs
import json

# Every encoding that `text_of` can choose.
TEXT_ENCODINGS = (
    *("utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be"),
    *("utf-32", "utf-32-le", "utf-32-be"),
)

NOT_UTF8 = "[This file is not UTF-8, so some characters are shown wrongly here. That is no sign of damage.]"


def is_utf8(data: bytes, *, is_cut: bool = False) -> bool:
    """Whether the bytes are UTF-8. If they are only a file's start, they may end inside a character."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=not is_cut)
    except UnicodeDecodeError:
        return False
    return True


def shown_text(data: bytes, *, is_cut: bool = False) -> str:
    """Decode a source file as UTF-8, below a line that says so if it is not. No encoding is guessed."""
    text = data.decode(errors="replace")
    return text if is_utf8(data, is_cut=is_cut) else f"{NOT_UTF8}\n{text}"


def text_of(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and drop any byte-order mark. Raises `UnicodeDecodeError`."""
    return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
