"""What a message shows in its blocks and attachments, in Slack's own markup."""

import re
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from bellpull.clients.slack import Posted

_Part = Mapping[str, Any]
# Where blocks and elements keep what they show, in the order in which it is read.
_INSIDE = ("title", "subtitle", "label", "text", "body", "description", "fields", "elements", "accessory")
_INLINE = ("rich_text_section", "rich_text_quote", "rich_text_preformatted")
_TOKENS = {
    "user": "<@{user_id}>",
    "channel": "<#{channel_id}>",
    "usergroup": "<!subteam^{usergroup_id}>",
    "broadcast": "<!{range}>",
    "emoji": ":{name}:",
    "date": "{fallback}",
}


def whole_text(message: Posted) -> str:
    """Return all that a message shows: its text, blocks and attachments.

    An app's `text` may be a mere summary of its blocks. What a person types is in both.
    """
    is_typed = bool(message.text) and message.bot_id is None
    blocks = [
        _shown(block) for block in message.blocks if not (is_typed and block.get("type") == "rich_text")
    ]
    return _lines([_once(message.text, blocks), attached_text(message)])


def attached_text(message: Posted) -> str:
    """Return the text of a message's attachments.

    Forwarded messages, pasted tables, link previews and many alerts have their words in attachments.
    """
    return _lines(map(_attachment, message.attachments))


def _attachment(item: _Part) -> str:
    forwarded = [(each.get("message") or {}).get("blocks") for each in _listed(item, "message_blocks")]
    fields = [
        ": ".join(filter(None, [_shown(f.get("title")), _shown(f.get("value"))]))
        for f in _listed(item, "fields")
    ]
    body = [
        _shown(item.get("pretext")),
        _shown(item.get("author_name")),
        _link(item.get("title_link"), _shown(item.get("title"))),
        _shown(item.get("text") or forwarded),
        *fields,
        _shown(item.get("blocks")),
        _picture(item) if item.get("image_url") else "",
        _shown(item.get("actions")),
        # Any app can write an attachment, and so name a file that was never shared here.
        *(
            f"[a forwarded file that you cannot open: {_shown(f.get('name'))}]"
            for f in _listed(item, "files")
        ),
        _shown(item.get("footer")),
    ]
    return _lines(body) or _shown(item.get("fallback"))


def _listed(item: _Part, key: str) -> list[_Part]:
    return [each for each in item.get(key) or [] if isinstance(each, dict)]


def _shown(part: Any) -> str:
    if isinstance(part, list):
        return _lines(map(_shown, part))
    if not isinstance(part, dict):
        return "" if part is None else str(part)
    kind = str(part.get("type"))
    if kind in _TOKENS:
        return re.sub(r"\{(\w+)\}", lambda name: str(part.get(name[1], "")), _TOKENS[kind])
    if kind in ("text", "raw_text"):  # Unlike all other text, these are not escaped.
        return escape(str(part.get("text", "")), quote=False)
    if kind in _INLINE:
        text = "".join(map(_shown, part.get("elements") or []))
        return f"```\n{text}\n```" if kind == "rich_text_preformatted" else text
    if kind == "table":
        return _lines(" | ".join(map(_shown, row)) for row in part.get("rows") or [])
    if kind == "image":
        return _picture(part)
    return _link(part.get("url") or part.get("title_url"), _lines(_shown(part.get(key)) for key in _INSIDE))


def _picture(part: _Part) -> str:
    about = [_shown(part.get("alt_text")), _shown(part.get("image_url"))]
    return f"[a picture that was not fetched: {' '.join(filter(None, about))}]"


def _link(url: Any, label: str) -> str:
    return f"{label} ({url})" if url and label and label != url else str(url or label)


def _once(text: str, blocks: list[str]) -> str:
    """Join the text and the blocks, leaving out any block that only repeats the text.

    Slack makes a block of an app's plain text, and many apps repeat their text in one.
    """
    words = _words(text)
    return _lines([text, *(block for block in blocks if _words(block) != words)])


def _words(text: str) -> list[str]:
    return sorted(re.findall(r"[^\W_]+", re.sub(r"&(?:amp|lt|gt);", " ", text)))


def _lines(texts: Iterable[str]) -> str:
    return "\n".join(filter(None, texts))
