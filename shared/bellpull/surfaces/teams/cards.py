"""Every post as an Adaptive Card. Its text runs and code blocks show no HTML and load no picture."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bellpull.surfaces.chat.parts import Part, Span, parts
from bellpull.surfaces.chat.port import Content
from bellpull.surfaces.chat.splitting import batches, cut
from bellpull.surfaces.teams import STOP_ACTION

Json = dict[str, Any]

MARKER = re.compile(r'"bellpull:(\w+):([\w-]+)"')
# Characters of JSON. Teams counts two bytes for each, and advises 80 KB for a whole message.
_CARD_SIZE = 36_000
_PIECE_SIZE = 16_000  # Code is sent twice, since phones have no code block.
_STYLES: dict[str, Json] = {
    "bold": {"weight": "Bolder"},
    "italic": {"italic": True},
    "strike": {"strikethrough": True},
    "code": {"fontType": "Monospace"},
}


def answer(markdown: str) -> list[Content]:
    found = parts(markdown) or [Part("code", [Span(markdown)])]  # An empty fence has no parts.
    elements = (element for part in found for element in _elements(part))
    return [Content("", markup={"body": body}) for body in batches(elements, _size, _CARD_SIZE)]


def with_ping(content: Content, member_id: str, name: str) -> Content:
    """Add a mention of the person at the top of a post.

    A mention needs its tag and its entity, so no tag in an answer can notify anybody else.
    """
    tag = "<at>{}</at>".format(" ".join(re.findall(r"[^\W_]+", name)) or "You")
    entity = {"type": "mention", "text": tag, "mentioned": {"id": member_id, "name": name}}
    body = [{"type": "TextBlock", "text": tag}, *(content.markup or {})["body"]]
    return replace(content, markup={"body": body, "entities": [entity]})


def activity(content: Content, run_id: str, kind: str) -> Json:
    """Build the message that carries a post's card.

    The message has no text beside the card, since Teams would split it in two and return no id.
    """
    markup = content.markup or {"body": _status(content)}
    actions = [_opening(*content.link)] if content.link else []
    if content.job_url:
        actions.append(_opening("Open the job", content.job_url))
    if content.can_stop:
        stop = {"title": "Stop", "data": {STOP_ACTION: content.run_id}}
        older = {"type": "Action.Submit", **stop}
        actions.append({"type": "Action.Execute", "verb": STOP_ACTION, **stop, "fallback": older})
    card = {
        "type": "AdaptiveCard",
        "version": "1.5",
        "body": [{"type": "Container", "id": f"bellpull:{run_id}:{kind}", "items": markup["body"]}],
        "actions": actions,
        "msteams": {"width": "full", "entities": markup.get("entities", [])},
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _status(content: Content) -> list[Json]:
    lead = f"{content.link[0]} with the button below. " if content.link else ""
    pieces = re.split(r"`([^`\n]+)`", lead + content.text)
    spans = [Span(text, frozenset(["code"] if index % 2 else [])) for index, text in enumerate(pieces)]
    footer = " · ".join(
        filter(None, [content.run_id and f"Run {content.run_id}", content.project, content.reason])
    )
    small = [_run(Span(text)) | {"isSubtle": True} for text in (content.progress, footer) if text]
    return [*_elements(Part("prose", spans)), *({"type": "RichTextBlock", "inlines": [run]} for run in small)]


def _elements(part: Part) -> Iterator[Json]:
    if part.kind == "code":
        for code in cut("".join(span.plain for span in part.spans), _size, _PIECE_SIZE):
            plain = {"type": "RichTextBlock", "inlines": [_run(Span(code, frozenset(["code"])))]}
            yield {"type": "CodeBlock", "codeSnippet": code, "language": "PlainText", "fallback": plain}
        return
    spacing = "Default" if part.gap == "\n\n" else "None"
    for line in _lines(part.spans):
        for runs in batches(map(_run, line), _size, _PIECE_SIZE):
            bar = [_run(Span("▎ "))] if part.kind == "quote" else []
            yield {"type": "RichTextBlock", "spacing": spacing, "inlines": [*bar, *runs]}
            spacing = "None"


def _lines(spans: list[Span]) -> list[list[Span]]:
    """Split the spans into lines, since clients differ in how they show a line break within a text run."""
    lines: list[list[Span]] = [[]]
    for span in spans:
        for index, line in enumerate(span.text.split("\n")):
            if index:
                lines.append([])
            lines[-1] += [replace(span, text=text) for text in cut(line, _size, _PIECE_SIZE)]
    return lines


def _run(span: Span) -> Json:
    # A card would put a date in the place of {{DATE(…)}}.
    run: Json = {"type": "TextRun", "text": re.sub(r"\{(?=\{(DATE|TIME)\()", "{\u2060", span.text)}
    for style in sorted(span.styles):
        run |= _STYLES[style]
    return run | {"color": "Accent", "selectAction": _opening(span.url, span.url)} if span.url else run


def _opening(title: str, url: str) -> Json:
    return {"type": "Action.OpenUrl", "title": title, "url": url}


def _size(value: object) -> int:
    return len(json.dumps(value)) + 2
