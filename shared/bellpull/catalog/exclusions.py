"""The labels that start a flow, and the patterns by which paths, branches and authors are excluded."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase


def matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def covers(path: str, patterns: Iterable[str]) -> bool:
    """Return whether a pattern covers the path.

    A folder stands for all below it, and a name with no folder for that name at any depth.
    """
    return any(matches(f"/{path}", _spellings(pattern)) for pattern in patterns)


def _spellings(pattern: str) -> list[str]:
    body = pattern.removeprefix(".").rstrip("/") if pattern.startswith("./") else pattern.rstrip("/")
    whole = f"/{body.lstrip('/')}" if "/" in body else f"*/{body}"
    return [each + below for each in (whole, whole.replace("/**/", "/")) for below in ("", "/*")]


def checked_glob(text: str) -> str:
    if not text.strip() or text != text.strip():
        raise ValueError("Write a name or a pattern, with no space around it")
    if text.startswith("!"):
        raise ValueError("A pattern cannot be negated with `!`. List only what is excluded")
    if re.search(r"[{},]", text):
        raise ValueError("Give each pattern an entry of its own in the list, with no braces or commas")
    if re.search(r"\\|^\^|\$$", text):
        raise ValueError("This is no regular expression. Write `*` for any text, and `/` between folders")
    return text


def checked_author(text: str) -> str:
    if not re.fullmatch(r"@?[\w.*-]+", text, re.ASCII):
        raise ValueError("Write a GitLab user name, such as `renovate`, in which `*` stands for any text")
    return text.removeprefix("@").lower()


def checked_label(text: str) -> str:
    if not text.strip() or "," in text or text.startswith("~"):
        raise ValueError("Write one label's name, such as `needs review`, with no `~` and no comma")
    return text.strip()
