"""Parses a project's own settings files leniently, since people paste them and no `apply` checks them."""

import re
from collections.abc import Iterable

from yaml import Node

from bellpull.catalog.problems import ConfigError, Problem
from bellpull.catalog.syntax import compose, decoded

_OPENING_FENCE = re.compile(r" {0,3}(`{3,}|~{3,})[^`]*")
_LFS_POINTER = "version https://git-lfs.github.com/spec/"


def compose_settings(content: bytes, file: str, *, may_quote: bool = True) -> Node | None:
    """Parse a file as `compose` does, even if it was pasted with its Markdown fence."""
    text = decoded(content, file)
    if text.startswith(_LFS_POINTER):
        raise ConfigError([Problem(file, 1, "The file is kept in Git LFS. Commit it as an ordinary file.")])
    return compose(_without_fence(text), file, may_quote=may_quote)


def known_key(written: object, keys: Iterable[str]) -> str | None:
    """Return the key that is meant, in any case: `Setup_Script` and `setupScript` are `setup_script`."""
    return next((key for key in keys if _letters(key) == _letters(str(written))), None)


def _letters(key: str) -> str:
    return re.sub(r"[-_ ]", "", key).lower()


def _without_fence(text: str) -> str:
    """Remove a Markdown fence around the text. Its lines stay empty, so the others keep their numbers."""
    lines = text.split("\n")
    filled = [number for number, line in enumerate(lines) if line.strip()]
    opening = _OPENING_FENCE.fullmatch(lines[filled[0]]) if len(filled) > 1 else None
    if opening and re.fullmatch(rf" {{0,3}}{opening[1]}+\s*", lines[filled[-1]]):
        lines[filled[0]] = lines[filled[-1]] = ""
    return "\n".join(lines)
