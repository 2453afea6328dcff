"""The limits on a message's blocks."""

from collections.abc import Iterator
from typing import Any

from markdown_it import MarkdownIt

from .model import ApiError, Json

MARKDOWN_LIMIT = 12_000
_ALL_TEXT_LIMIT = 13_000
_BLOCK_LIMIT = 50
_CONTENT = {
    "actions": ("elements",),
    "context": ("elements",),
    "divider": ("type",),
    "header": ("text",),
    "image": ("alt_text",),
    "markdown": ("text",),
    "rich_text": ("elements",),
    "section": ("text", "fields"),
}
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


def objects(value: Any) -> Iterator[Json]:
    """Yield every JSON object at any depth."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from objects(each)


def check_blocks(blocks: Any) -> None:
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise ApiError("invalid_blocks_format")
    try:
        valid = all(map(_has_content, blocks)) and all(map(_is_valid, objects(blocks)))
        valid = valid and sum(map(_count, blocks)) <= _BLOCK_LIMIT
    except (KeyError, TypeError):
        valid = False
    if not valid:
        raise ApiError("invalid_blocks")
    markdown = sum(len(block["text"]) for block in blocks if block["type"] == "markdown")
    text = sum(len(each["text"]) for each in objects(blocks) if isinstance(each.get("text"), str))
    if markdown > MARKDOWN_LIMIT or text > _ALL_TEXT_LIMIT:
        raise ApiError("msg_blocks_too_long")


def _has_content(block: Json) -> bool:
    return any(block.get(key) for key in _CONTENT[block["type"]]) and len(block.get("block_id", "")) <= 255


def _is_valid(item: Json) -> bool:
    match item.get("type"):
        case "section":
            fields = item.get("fields", [])
            fit = len(fields) <= 10 and all(len(each["text"]) <= 2000 for each in fields)
            return fit and ("text" not in item or len(item["text"]["text"]) <= 3000)
        case "header":
            return _is_label(item["text"], 150)
        case "button":
            return _is_label(item["text"], 75) and len(item.get("value", "")) <= 2000
        case "mrkdwn" | "plain_text":
            return 0 < len(item["text"]) <= 3000
        case "text" | "markdown":
            return isinstance(item["text"], str) and item["text"] != ""
        case "context":
            return len(item["elements"]) <= 10
        case "rich_text_list":
            return all(each["type"] == "rich_text_section" for each in item["elements"])
    return True


def _is_label(text: Json, limit: int) -> bool:
    return text["type"] == "plain_text" and len(text["text"]) <= limit


def _count(block: Json) -> int:
    """Return how many blocks Slack counts a block as.

    Slack splits Markdown at headings, tables, lists and code. A run of paragraphs stays together.
    """
    if block["type"] != "markdown":
        return 1
    kinds = [each.type for each in _MARKDOWN.parse(block["text"]) if each.level == 0 and each.nesting >= 0]
    pairs = zip(["", *kinds], kinds, strict=False)
    return sum(1 for before, kind in pairs if not before == kind == "paragraph_open")
