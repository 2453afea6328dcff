"""An agent's Markdown as Slack messages that fit, keep code intact and notify nobody.

Tokens are live inside a `markdown` block, and escaping them would change code. So the answer is composed
here as `rich_text`, whose text is never parsed. Only tables, which it lacks, go in `markdown` blocks.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from bellpull.surfaces.slack.answer_parts import Part, Span, parts

Json = dict[str, Any]
_T = TypeVar("_T")

# Slack allows 12,000 characters of Markdown, 50 blocks, and 4,000 characters of text in an update.
_MESSAGE_SIZE = 10_000
_MESSAGE_BLOCKS = 45
_TEXT_SIZE = 3_800
_HEADER_SIZE = 140
_TABLE_ROWS = 90
_TABLE_COLUMNS = 20
_MAX_INDENT = 5
# Charged for each element, so that a message of many tiny ones stays small as JSON too.
_OVERHEAD = 12

_JOINER = "\u2060"
_BROADCAST = re.compile(r"(?<![A-Za-z0-9])@(?=(?:here|channel|everyone)(?![A-Za-z0-9]))", re.IGNORECASE)
_TOKEN_START = re.compile(r"<(?=[@!])")
_MARKUP = re.compile(r"[\\`*_~\[\]|]")
_MRKDWN = {"code": "`", "strike": "~", "italic": "_", "bold": "*"}
_MARKDOWN = {"strike": "~~", "italic": "*", "bold": "**"}


def escape(text: str) -> str:
    """Make plain text safe to put into mrkdwn."""
    return _quiet(_entities(text))


def messages(markdown: str) -> list[Json]:
    """The `text` and `blocks` of each post, in order. `text` is only a preview of a long message."""
    return [{"text": _preview(group), "blocks": blocks} for group, blocks in _posts(markdown)]


def plain_messages(markdown: str, start: int = 0) -> list[Json]:
    """What `messages` holds from `start` on, as `text` alone. Post it without `link_names`."""
    rest = [part for group, _ in _posts(markdown)[start:] for part in group]
    return [{"text": text} for text in _texts(rest) if text.strip()]


def _posts(markdown: str) -> list[tuple[list[Part], list[Json]]]:
    fitted = [piece for part in parts(markdown) for piece in _fit(part)]
    return [
        post for batch in _batches(fitted, _part_size, _MESSAGE_SIZE) for post in _within_block_limit(batch)
    ]


def _entities(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _quiet(text: str) -> str:
    return _BROADCAST.sub(f"@{_JOINER}", text)


def _inert(text: str) -> str:
    """Prose stays harmless even when somebody copies it into a message that is parsed."""
    return _quiet(_TOKEN_START.sub(f"<{_JOINER}", text))


def _length(text: str) -> int:
    """In UTF-16 units, the larger of the two ways in which Slack might count."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


def _batches(
    items: Iterable[_T], size: Callable[[_T], int], limit: int, most: int | None = None
) -> Iterator[list[_T]]:
    batch: list[_T] = []
    used = 0
    for item in items:
        needed = size(item)
        if batch and (used + needed > limit or len(batch) == most):
            yield batch
            batch, used = [], 0
        batch.append(item)
        used += needed
    if batch:
        yield batch


def _cut(span: Span, size: Callable[[Span], int], limit: int) -> Iterator[Span]:
    """Cut after a line if possible, else after a word. The pieces add up to the whole."""
    start = 0
    while start < len(span.text):
        text = span.text[start : start + limit]
        while (needed := size(replace(span, text=text))) > limit and len(text) > 1:
            text = text[: max(1, len(text) * limit * 19 // (needed * 20))]
        if start + len(text) < len(span.text):
            text = text[: text.rfind("\n") + 1 or text.rfind(" ") + 1 or None]
        yield replace(span, text=text)
        start += len(text)


def _split(part: Part, size: Callable[[Span], int], limit: int) -> Iterator[Part]:
    spans = [piece for span in part.spans for piece in _cut(span, size, limit)]
    if part.kind == "code":
        yield from (replace(part, spans=[span]) for span in spans)
        return
    for index, batch in enumerate(list(_batches(spans, size, limit)) or [[]]):
        yield replace(part, spans=batch, kind="paragraph" if index else part.kind)


def _span_size(span: Span) -> int:
    return _length(_inert(span.text)) + _length(span.url or "") + _OVERHEAD


def _part_size(part: Part) -> int:
    content = _length(_table(part.rows)) if part.kind == "table" else sum(map(_span_size, part.spans))
    return content + _OVERHEAD


def _fit(part: Part) -> Iterator[Part]:
    limit = _MESSAGE_SIZE - _OVERHEAD
    if part.kind != "table":
        yield from _split(part, _span_size, limit)
    elif not _suits_markdown(part):
        yield from _split(replace(part, kind="code"), _span_size, limit)
    else:
        header, *body = part.rows
        room = limit - _length(_table([header]))
        for rows in list(_batches(body, lambda row: _length(_row(row)) + 1, room, _TABLE_ROWS)) or [[]]:
            lines = [" | ".join("".join(map(_cell_text, cell)) for cell in row) for row in [header, *rows]]
            yield Part("table", [Span("\n".join(lines))], rows=[header, *rows])


def _cell_text(span: Span) -> str:
    return span.text if span.url in (None, span.text) else f"{span.text} ({span.url})"


def _suits_markdown(table: Part) -> bool:
    """Code that would have to be escaped, or a row that would have to be cut, needs a code block."""
    code = [span.text for row in table.rows for cell in row for span in cell if "code" in span.styles]
    return (
        len(table.rows[0]) <= _TABLE_COLUMNS
        and all(_length(_row(row)) < _MESSAGE_SIZE // 3 for row in table.rows)
        and not any(re.search("[<`|]", text) or _BROADCAST.search(text) for text in code)
    )


def _table(rows: list[list[list[Span]]]) -> str:
    return "\n".join([_row(rows[0]), "|" + " --- |" * len(rows[0]), *map(_row, rows[1:])])


def _row(cells: list[list[Span]]) -> str:
    return _quiet("| " + " | ".join("".join(map(_cell_markdown, cell)) for cell in cells) + " |")


def _cell_markdown(span: Span) -> str:
    prose = _MARKUP.sub(r"\\\g<0>", _entities(span.text)).replace("\n", " ")
    text = _styled(f"`{span.text}`" if "code" in span.styles else prose, span, _MARKDOWN)
    return f"[{text}]({_address(span.url)})" if span.url else text


def _address(url: str) -> str:
    return _BROADCAST.sub("%40", re.sub(r"[|()\\]", lambda match: f"%{ord(match[0]):X}", url))


def _styled(text: str, span: Span, marks: dict[str, str]) -> str:
    core = marked = text.strip()
    for style, mark in marks.items():
        if core and style in span.styles:
            marked = f"{mark}{marked}{mark}"
    return text.replace(core, marked, 1)


def _within_block_limit(batch: list[Part]) -> Iterator[tuple[list[Part], list[Json]]]:
    group: list[Part] = []
    blocks: list[Json] = []
    for part in batch:
        if len(blocks) == _MESSAGE_BLOCKS:
            yield group, blocks
            group, blocks = [], []
        group.append(part)
        _add(blocks, part)
    yield group, blocks


def _add(blocks: list[Json], part: Part) -> None:
    if part.kind == "rule":
        blocks.append({"type": "divider"})
    elif part.kind == "table":
        blocks.append({"type": "markdown", "text": _table(part.rows)})
    elif part.kind == "heading" and _suits_header(part):
        blocks.append({"type": "header", "text": {"type": "plain_text", "text": _inert(part.text)}})
    else:
        if not blocks or blocks[-1]["type"] != "rich_text":
            blocks.append({"type": "rich_text", "elements": []})
        _add_element(blocks[-1]["elements"], part)


def _suits_header(heading: Part) -> bool:
    plain = not any(span.url or "code" in span.styles for span in heading.spans)
    return plain and _length(_inert(heading.text)) <= _HEADER_SIZE


def _add_element(elements: list[Json], part: Part) -> None:
    last = elements[-1] if elements else {}
    if part.kind == "code":
        elements.append({"type": "rich_text_preformatted", "elements": [_text(part.text)]})
        return
    content = [_element(span) for span in part.spans] or [_text(" ")]
    kind = "rich_text_quote" if part.quoted else "rich_text_section"
    if part.kind == "item":
        _add_item(elements, part, {"type": "rich_text_section", "elements": content})
    elif last.get("type") == kind:
        last["elements"] += [_text("\n\n"), *content]
    else:
        elements.append({"type": kind, "elements": content})


def _add_item(elements: list[Json], item: Part, section: Json) -> None:
    shape = {
        "type": "rich_text_list",
        "style": "bullet" if item.number is None else "ordered",
        "indent": min(item.indent, _MAX_INDENT),
        "border": int(item.quoted),
    }
    last = elements[-1] if elements else {}
    if shape.items() <= last.items() and item.number in (
        None,
        last.get("offset", 0) + len(last["elements"]) + 1,
    ):
        last["elements"].append(section)
    else:
        # The offset carries the numbering on after code, a nested list or the end of a message.
        offset = {"offset": item.number - 1} if item.number else {}
        elements.append(shape | offset | {"elements": [section]})


def _text(text: str) -> Json:
    return {"type": "text", "text": text}


def _element(span: Span) -> Json:
    element = _text(span.text if "code" in span.styles else _inert(span.text))
    if span.url:
        element |= {"type": "link", "url": span.url}
    if span.styles:
        element["style"] = dict.fromkeys(sorted(span.styles), True)
    return element


def _preview(content: list[Part]) -> str:
    """Nobody copies from a notification, so here code is silenced too."""
    silenced = [
        replace(part, spans=[replace(s, text=_quiet(s.text)) for s in part.spans]) for part in content
    ]
    return next(_texts(silenced), "") or "..."


def _texts(content: list[Part]) -> Iterator[str]:
    paragraphs = (paragraph for part in content for paragraph in _paragraphs(part))
    for batch in _batches(paragraphs, _length, _TEXT_SIZE):
        yield "".join(batch).lstrip("\n")


def _paragraphs(part: Part) -> Iterator[str]:
    """The part as mrkdwn, in pieces that each fit a message and start with their separator."""
    limit = _TEXT_SIZE - 50
    if part.kind == "table":
        part = Part("code", [Span(_quiet(part.text))])
    if part.kind == "code":
        for piece in _split(part, lambda span: _length(_fenced(span.text)), limit):
            yield "\n\n" + _fenced(piece.text)
        return
    for piece in _split(part, lambda span: _length(_mrkdwn(span)), limit):
        text = "".join(map(_mrkdwn, piece.spans))
        if piece.kind == "item":
            marker = "•" if piece.number is None else f"{piece.number}."
            yield f"\n{'    ' * min(piece.indent, _MAX_INDENT)}{marker} {text}"
        else:
            yield f"\n\n{'> ' * piece.quoted}{text or '---'}"


def _fenced(code: str) -> str:
    # mrkdwn has no longer fence, so three backticks inside one have to be parted.
    parted = re.sub("`(?=``)", f"`{_JOINER}", _entities(code))
    return f"```\n{parted}\n```"


def _mrkdwn(span: Span) -> str:
    text = _entities(span.text) if "code" in span.styles else escape(span.text)
    if span.url:
        label = "" if span.text == span.url else "|" + text.replace("\n", " ")
        text = f"<{_entities(_address(span.url))}{label}>"
    # Stray backticks must not add up to a fence.
    if "`" in text:
        text = _JOINER + text.replace("`", f"`{_JOINER}")
    return _styled(text, span, _MRKDWN)
