"""A message's HTML as the text that was typed: with the targets of its links, and its code whole."""

import re
from collections.abc import Collection
from html.parser import HTMLParser

_BLOCKS = ("p", "div", "ul", "ol", "li", "tr", "h1", "h2", "h3", "h4", "blockquote", "hr", "pre", "codeblock")
_EMPTY = ("br", "img", "hr")
_MAX_DEPTH = 100
OWN_MENTION = "\0"
_AT_START = re.compile(rf"\A\s*{OWN_MENTION}[\s,:]*")
_BEFORE_PLAN = re.compile(rf" ?{OWN_MENTION}(?=[,:]?\s*+/plan\b)", re.IGNORECASE)


def without_address(text: str) -> str:
    """Remove each `OWN_MENTION`, except one after other words that shows where a `/plan` begins."""
    text = _BEFORE_PLAN.sub(" @Bellpull", _AT_START.sub("", text))
    return text.replace(OWN_MENTION, "").strip()


class HtmlMessage(HTMLParser):
    def __init__(self, html: str, own_names: Collection[str] = ()) -> None:
        """Parse the HTML. A mention of one of `own_names` only addresses the app, and is left out."""
        super().__init__()
        self._own_names = own_names
        self._open: list[tuple[str, dict[str, str], list[str]]] = [("", {}, [])]
        self.pictures: list[str] = []
        self.quotes: list[str] = []
        """The messages that this one replies to. They are somebody else's words."""
        self.feed(html)
        self.close()
        while len(self._open) > 1:
            self._leave()
        self.text = without_address("".join(self._open[0][2]).replace("\xa0", " "))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if len(self._open) < _MAX_DEPTH:
            self._open.append((tag, {name: value or "" for name, value in attrs}, []))
            if tag in _EMPTY:
                self._leave()

    def handle_endtag(self, tag: str) -> None:
        if any(name == tag for name, _, _ in self._open):
            while self._leave() != tag:
                pass

    def handle_data(self, data: str) -> None:
        is_code = any(name in ("pre", "codeblock", "code") for name, _, _ in self._open)
        is_between_items = self._open[-1][0] in ("ul", "ol", "tr")
        if is_code or data.strip(None if is_between_items else "\r\n"):
            self._open[-1][2].append(data)

    def _leave(self) -> str:
        tag, attributes, pieces = self._open.pop()
        text, before = self._written(tag, attributes, "".join(pieces)), self._open[-1][2]
        if tag in _BLOCKS:
            text = ("\n" if before and not before[-1].endswith("\n") else "") + text.removesuffix("\n") + "\n"
        if text:
            before.append(text)
        return tag

    def _written(self, tag: str, attributes: dict[str, str], text: str) -> str:
        kind = attributes.get("itemtype", "").rpartition("/")[2]
        if tag == "at" or kind == "Mention":
            return OWN_MENTION if text in self._own_names else f"@{text}"
        if tag == "emoji" or kind == "Emoji":
            return attributes.get("alt", text)
        if kind in ("Reply", "Forward"):
            self.quotes.append(without_address(text))
            return ""
        if any(name in ("pre", "codeblock") for name, _, _ in self._open):
            return "\n" if tag == "br" else text
        if tag in ("pre", "codeblock") or (tag == "code" and "\n" in text):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            return f"{fence}\n{text.strip(chr(10))}\n{fence}"
        if tag == "img":
            self.pictures.append(attributes.get("src", ""))
        return self._styled(tag, attributes, text)

    def _styled(self, tag: str, attributes: dict[str, str], text: str) -> str:
        if tag == "a" and (url := attributes.get("href")):
            # Teams shows a pasted address as its page's title, or cuts it short.
            return url if url.startswith(text.rstrip(".…")) else f"{text} ({url})"
        if tag == "blockquote":
            return "\n".join(f"> {line}" for line in text.strip().splitlines())
        if tag == "li":
            mark = self._list_mark()
            return mark + text.strip("\n").replace("\n", "\n" + " " * len(mark))
        if tag in ("s", "del", "strike"):
            return f"~~{text}~~"
        cell = f"{text.strip()} | "
        return {"br": "\n", "code": f"`{text}`", "td": cell, "th": cell}.get(tag, text)

    def _list_mark(self) -> str:
        tag, attributes, items = self._open[-1]
        start = attributes.get("start", "")
        first = int(start) if re.fullmatch("[0-9]{1,9}", start) else 1
        return f"{first + len(items)}. " if tag == "ol" else "- "
