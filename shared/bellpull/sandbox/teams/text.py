"""What Teams' client makes of typed text, and what a person reads in a card."""

import html
import re
from collections.abc import Iterator
from urllib.parse import urlsplit

from ..chat_stand_in import Json
from .model import CARD

_TOKENS = re.compile(
    r"(```\w*\n.*?\n```|`[^`\n]+`|https?://[^\s<>]*[^\s<>.,)]|(?<![\w@])@(?i:bellpull)(?![\w-]))", re.S
)
_MENTION = '<span itemtype="http://schema.skype.com/Mention" itemscope="" itemid="0">Bellpull</span>'
MENTION_TAG = "<at>Bellpull</at>"


def composed(typed: str) -> tuple[str, str]:
    """Return the flattened `text`, in which a link is only its page's title, and the HTML copy."""
    flat, marked = [], []
    for index, piece in enumerate(_TOKENS.split(typed)):
        if index % 2 == 0:
            text, markup = piece, _escaped(piece)
        elif piece.startswith("```"):
            text = piece.partition("\n")[2].removesuffix("\n```")
            markup = f'</p><codeblock class=""><code>{_escaped(text)}</code></codeblock><p>'
        elif piece.startswith("`"):
            text, markup = piece[1:-1], f"<code>{_escaped(piece[1:-1])}</code>"
        elif piece.startswith("@"):
            text, markup = MENTION_TAG, _MENTION
        else:
            text = f"A page on {urlsplit(piece).hostname}"
            markup = f'<a href="{html.escape(piece)}">{html.escape(text)}</a>'
        flat.append(text)
        marked.append(markup)
    return "".join(flat), f"<p>{''.join(marked)}</p>"


def _escaped(text: str) -> str:
    return re.sub("(?m)^ | (?= )", "&nbsp;", html.escape(text, quote=False)).replace("\n", "<br>")


def cards_of(activity: Json) -> list[Json]:
    return [each["content"] for each in activity.get("attachments") or [] if each.get("contentType") == CARD]


def elements(items: list[Json]) -> Iterator[Json]:
    for item in items:
        yield from elements(item["items"]) if item["type"] == "Container" else [item]


def words(activity: Json) -> str:
    lines = [activity["text"]] if activity.get("text") else []
    for card in cards_of(activity):
        for item in elements(card.get("body", [])):
            runs = "".join(run["text"] for run in item.get("inlines", []))
            lines.append(item.get("text") or item.get("codeSnippet") or runs)
        lines += [" ".join(filter(None, [f"[{a['title']}]", a.get("url")])) for a in card.get("actions", [])]
    return "\n".join(lines)


def pinged(activity: Json) -> set[str]:
    """Return the ids of the people whom an activity notifies.

    A mention notifies only when its tag and its entity are both there.
    """
    entities = list(activity.get("entities") or [])
    entities += [
        entity for card in cards_of(activity) for entity in card.get("msteams", {}).get("entities", [])
    ]
    text = words(activity)
    return {
        each["mentioned"]["id"] for each in entities if each["type"] == "mention" and each["text"] in text
    }
