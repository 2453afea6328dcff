"""Slack's message text as a person reads it."""

import re
from collections.abc import Callable

from bellpull.markdown import strip_invisible

_TOKEN = re.compile(r"<([^<>|]+)(?:\|([^<>]*))?>")


def without_address(text: str, bot_user_id: str) -> str:
    """Remove the mention of the app from the start or the end of the text."""
    mention = rf"<@{re.escape(bot_user_id)}(?:\|[^<>]*)?>"
    return re.sub(rf"{mention}\Z", "", re.sub(rf"\A{mention}[\s,:]*", "", text.strip())).strip()


def readable(text: str, name_of: Callable[[str], str] = str) -> str:
    def plain(token: re.Match[str]) -> str:
        target, label = token[1], token[2]
        if target[0] == "@":
            return f"@{label or name_of(target[1:])}"
        if target[0] == "#":
            return f"#{label or target[1:]}"
        if target[0] == "!":
            return label or f"@{target[1:].rpartition('^')[2]}"
        # Slack makes a link of whatever looks like an address, such as `setup.py`.
        if not label or label in (target, target.partition(":")[2].removeprefix("//")):
            return label or target
        return f"{label} ({target})"

    # Tokens come first, so that a typed `<@U1>`, which arrives escaped, stays what it was.
    text = _TOKEN.sub(plain, text).replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
    return strip_invisible(text)
