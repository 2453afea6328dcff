"""Character references."""

import html
import re

_NUMERIC = re.compile(r"&#(?:[xX]0*([0-9a-fA-F]+)|0*([0-9]+));?")


def decode(entity: str) -> str:
    """What an entity stands for. Unlike `html.unescape`, this keeps controls and takes any length."""
    numeric = _NUMERIC.fullmatch(entity)
    if not numeric:
        return html.unescape(entity)
    digits, base = (numeric[1], 16) if numeric[1] else (numeric[2], 10)
    code = int(digits[:8], base)
    if 0x80 <= code <= 0x9F:  # Browsers read these as Windows-1252.
        return html.unescape(f"&#{code};")
    return chr(code) if 0 < code <= 0x10FFFF else "\ufffd"
