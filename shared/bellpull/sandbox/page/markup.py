"""Markdown and Slack's blocks as a tree that the page builds element by element, so no text becomes HTML."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markdown_it.tree import SyntaxTreeNode

from bellpull.markdown import MAX_NESTING
from bellpull.sandbox.slack.model import Json, name_of
from bellpull.sandbox.slack.text import rich_text
from bellpull.sandbox.teams.text import elements

Node = str | dict[str, Any]
Replaced = Callable[[int, int], Sequence[str]]
"""The lines that a suggestion replaces, given how far it reaches up and down."""

_MAX_CHARACTERS = 40_000  # The time to parse them, and to lay them out, can grow with their square.
_MAX_NODES = 5_000
_KEPT_MESSAGES = 1_024
_HOLDS_NODES = ("children", "removed", "added")
_FOLD = re.compile(r"<details(?: open)?>\s*(?:<summary>(.*)</summary>)?")
_SUGGESTION = re.compile(r"suggestion(?::-(\d{1,9})\+(\d{1,9}))?")
_PARSER = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
_SLACK_STYLES = {"code": "code", "bold": "strong", "italic": "em", "strike": "s"}
_SLACK_CONTAINERS = {
    "rich_text": "div",
    "rich_text_section": "p",
    "rich_text_quote": "blockquote",
    "rich_text_preformatted": "pre",
    "context": "div",
}


def from_markdown(text: str, replaced: Replaced | None = None) -> list[Node]:
    """Turn Markdown into nodes.

    Only a note on a line of a diff has `replaced`. Elsewhere, as in GitLab, a suggestion is plain code.
    """
    blocks = _parsed(text) if len(text) <= _MAX_CHARACTERS else None
    if blocks is None:
        return as_typed(text)
    nodes: list[Node] = []
    inside = nodes
    for block in blocks:
        source = block.children[0].content if block.type == "paragraph" else ""
        if inside is nodes and (fold := _FOLD.fullmatch(source)):
            inside = _element("summary", [fold[1] or "Details"])
            nodes += _element("details", inside)
        elif inside is not nodes and source == "</details>":
            inside = nodes
        else:
            inside += _suggestion(block, replaced) or _from_syntax(block)
    return fitted(nodes, text)


def fitted(nodes: list[Node], text: str) -> list[Node]:
    """Return the nodes, or the text that they were made from if they are too many to draw quickly."""
    return nodes if _count(nodes) <= _MAX_NODES else as_typed(text)


def as_typed(text: str) -> list[Node]:
    more = len(text) - _MAX_CHARACTERS
    why = "Shown as it was typed: it is too long or too deeply nested to format."
    why += f" Its last {more:,} characters are left out." if more > 0 else ""
    return _element("p", [text[:_MAX_CHARACTERS]]) + _element("small", [why])


def from_blocks(blocks: list[Json]) -> list[Node]:
    return [node for block in blocks for node in _from_block(block)]


def from_card(card: Json) -> list[Node]:
    """Turn an Adaptive Card into nodes, with those of its buttons that are links."""
    nodes: list[Node] = []
    for item in elements(card["body"]):
        if item["type"] == "CodeBlock":
            nodes += _element("pre", [item["codeSnippet"]])
        elif item["type"] == "TextBlock":
            nodes += _element("div", [re.sub("<at>(.*?)</at>", r"@\1", item["text"])])
        else:
            nodes += _element("div", [node for run in item["inlines"] for node in _from_run(run)])
    links = [_link(action["url"], [action["title"]]) for action in card["actions"] if "url" in action]
    return nodes + [node for link in links for node in _element("p", link)]


def from_plain(text: str) -> list[Node]:
    """Turn plain text into nodes, with addresses as links and fenced text as code."""
    if len(text) > _MAX_CHARACTERS:
        return as_typed(text)
    nodes: list[Node] = []
    for index, piece in enumerate(text.split("```")):
        if index % 2:
            nodes += _element("pre", [piece.strip("\n")])
        elif piece.strip():
            words = re.split(r"(https?://[^\s)]+)", piece.strip("\n"))
            nodes += _element("p", [node for word in words for node in _link(word, [word])])
    return nodes


@lru_cache(_KEPT_MESSAGES)
def _parsed(text: str) -> list[SyntaxTreeNode] | None:
    """Return a text's blocks, or `None` if they are too many or too deep. The page asks at every poll."""
    tokens = _PARSER.parse(text)
    nesting = [token.nesting for token in _flattened(tokens)]
    if len(nesting) > 2 * _MAX_NODES or max(accumulate(nesting), default=0) > MAX_NESTING:
        return None
    return SyntaxTreeNode(tokens).children


def _flattened(tokens: Sequence[Token]) -> Iterator[Token]:
    for token in tokens:
        yield token
        yield from _flattened(token.children or [])


def _count(nodes: Sequence[Node]) -> int:
    inner = (node.get(key, []) for node in nodes if isinstance(node, dict) for key in _HOLDS_NODES)
    return len(nodes) + sum(map(_count, inner))


def _suggestion(block: SyntaxTreeNode, replaced: Replaced | None) -> list[Node]:
    reach = _SUGGESTION.fullmatch(block.info) if block.type == "fence" else None
    if reach is None or replaced is None:
        return []
    removed = replaced(int(reach[1] or 0), int(reach[2] or 0))
    return [{"removed": list(removed), "added": block.content.split("\n")[:-1]}]


def _from_run(run: Json) -> list[Node]:
    style = {"bold": "weight", "italic": "italic", "strike": "strikethrough", "code": "fontType"}
    shown = {"text": run["text"], "style": {name: key in run for name, key in style.items()}}
    return _from_span(shown | {"url": run.get("selectAction", {}).get("url", "")})


def _element(tag: str, children: list[Node], **attributes: object) -> list[Node]:
    return [{"tag": tag, "children": children, **attributes}]


def _link(address: str, label: list[Node]) -> list[Node]:
    return _element("a", label, href=address) if address.startswith(("http://", "https://")) else label


def _children(parent: SyntaxTreeNode) -> list[Node]:
    return [node for child in parent.children for node in _from_syntax(child)]


def _from_syntax(node: SyntaxTreeNode) -> list[Node]:
    match node.type:
        case "text":
            return [node.content]
        case "softbreak":
            return [" "]
        case "inline":
            return _children(node)
        case "code_inline":
            return _element("code", [node.content])
        case "fence" | "code_block":
            return _element("pre", [node.content])
        case "heading":
            return _element("h4", _children(node))
        case "ordered_list":
            return _element("ol", _children(node), start=node.attrs.get("start", 1))
        case "link":
            return _link(str(node.attrs["href"]), _children(node))
        case "image":
            return _link(str(node.attrs["src"]), [node.content or "image"])
    return _element(node.tag, _children(node))


def _from_block(block: Json) -> list[Node]:
    match block["type"]:
        case kind if kind in _SLACK_CONTAINERS:
            return _element(_SLACK_CONTAINERS[kind], from_blocks(block["elements"]))
        case "section" if "text" in block:
            return _from_block(block["text"])
        case "mrkdwn":
            return from_blocks(rich_text(block["text"]))
        case "user":
            return [f"@{name_of(block['user_id'])}"]
        case "text" | "plain_text" | "link":
            return _from_span(block)
    return []


def _from_span(span: Json) -> list[Node]:
    nodes: list[Node] = [span.get("text") or span.get("url", "")]
    for style, tag in _SLACK_STYLES.items():
        if span.get("style", {}).get(style):
            nodes = _element(tag, nodes)
    return _link(span.get("url", ""), nodes)
