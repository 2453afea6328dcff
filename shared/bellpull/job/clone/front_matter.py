"""The YAML at the top of a skill, a rule or a subagent. The job has no YAML library, and needs only words."""

from __future__ import annotations

import contextlib
import json
import re

FRONT_MATTER = re.compile(r"\s*---[ \t]*\n(.*?)^---[ \t]*$", re.DOTALL | re.MULTILINE)
TOP_KEY = re.compile(r"""^["']?(\w[\w-]*)["']?[ \t]*:""", re.MULTILINE)
BLOCK_MARK = re.compile(r"[>|][-+\d]{0,2}[ \t]*(?:#.*)?\n")
QUOTED_VALUE = r""""(?:[^"\\]|\\.)*"|'(?:[^']|'')*'"""
MAX_FRONT_MATTER_CHARACTERS = 20_000


def split_front_matter(text: str) -> tuple[dict[str, str], str]:
    """Return the top-level fields, each as one line, and the text below. Commas join a list's items."""
    found = FRONT_MATTER.match(text[:MAX_FRONT_MATTER_CHARACTERS])
    if not found:
        return {}, text.strip("\n")
    _, *parts = TOP_KEY.split(found[1])
    fields = {parts[index]: field_value(parts[index + 1]) for index in range(0, len(parts), 2)}
    return fields, text[found.end() :].strip("\n")


def field_value(written: str) -> str:
    written = re.sub(r"(?m)^#.*", "", f" {written}").strip()
    if block := BLOCK_MARK.match(f"{written}\n"):
        return " ".join(written[block.end() :].split())
    if written.startswith("- "):
        return ", ".join(map(scalar_value, re.split(r"(?m)^[ \t]*- ", written)[1:]))
    if written.startswith("[") and written.endswith("]"):
        return ", ".join(map(scalar_value, re.findall(rf"{QUOTED_VALUE}|[^,\s][^,]*", written[1:-1])))
    return scalar_value(written)


def scalar_value(written: str) -> str:
    quoted_text = re.fullmatch(rf"(?s)({QUOTED_VALUE})(?:\s+#.*)?", written.strip())
    if not quoted_text:
        return " ".join(re.sub(r"(?<!\S)#.*", "", written).split())
    text = re.sub(r"\\\n[ \t]*", "", quoted_text[1])
    if text.startswith("'"):
        return " ".join(text[1:-1].replace("''", "'").split())
    with contextlib.suppress(ValueError):  # YAML has a few more escapes than JSON. They stay as written.
        return " ".join(json.loads(text, strict=False).split())
    return " ".join(text[1:-1].split())
