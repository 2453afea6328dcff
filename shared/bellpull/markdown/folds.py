"""Lay `<details>` out so that it folds. Markdown inside a fold is only read between blank lines."""

import re

from bellpull.markdown.code import fenced
from bellpull.markdown.page import where_shown
from bellpull.markdown.render import TooComplexError
from bellpull.markdown.tags import FLAGS, decode

_MAX_MENDS = 60  # Each costs a rendering of the whole text.
_ATTRIBUTES = r"(?:[ \t][^<>\n]{0,200}+)?"
_TAG = rf"</?details{_ATTRIBUTES}>|<pre{_ATTRIBUTES}>"
_OTHER_HTML = re.compile(r"<(?!/?(?:details|summary|pre)\b)", FLAGS)
_SUMMARY = re.compile(rf"(?P<gap>[\s>]*+)<summary{_ATTRIBUTES}>(?P<text>.{{0,1000}}?)</summary>", FLAGS)
_PREFORMATTED = re.compile(rf"(?:\s*+<code{_ATTRIBUTES}>)?(?P<text>.*?)(?:</code>\s*+)?</pre>", FLAGS)
_MARKERS = re.compile(r"(?:[ \t>]|[-+*][ \t]|\d{1,9}[.)][ \t])*+")


def lay_out_folds(text: str) -> str:
    """Set each fold's tags apart, with no attribute but `open`. Code and tables stay as they are.

    This makes nothing safe. Each mend changes how the rest is read, so comrak is asked again after it.
    """
    if "details" not in text.lower():
        return text
    position, margins = 0, list[str]()
    try:
        for _ in range(_MAX_MENDS):
            mended = _mend_next(text, position, margins)
            if mended is None:
                break
            text, position = mended
    except TooComplexError:
        pass
    return text


def _mend_next(text: str, position: int, margins: list[str]) -> tuple[str, int] | None:
    """Fix the next tag that needs it, and return the text and where to go on, or `None`.

    `margins` has an entry for each open fold.
    """
    # Other HTML will be escaped, so it must not decide what is code.
    places = where_shown(_OTHER_HTML.sub("(", text), _TAG)
    for tag in re.compile(_TAG, FLAGS).finditer(text, position):
        place = places.get(tag.start())
        if place and (place.is_code or "table" in place.inside):
            continue
        mended = _mend(tag, margins)
        if mended and mended[0] != text:
            return mended
    return None


def _mend(tag: re.Match[str], margins: list[str]) -> tuple[str, int] | None:
    text, name = tag.string, tag[0].lower()
    before, after = text[: tag.start()], text[tag.end() :]
    if name.startswith("<details"):
        return _opened(before, name, after, margins)
    if name.startswith("<pre"):
        if not margins or not (block := _PREFORMATTED.match(after)):
            return None
        lines = fenced(decode(block["text"]).strip("\n")).split("\n")
        lines = [line.removeprefix(margins[-1]) for line in lines]
        return _set_apart(before, f"\n{margins[-1]}".join(lines), after[block.end() :], margins[-1])
    if not margins:
        return f"{before}&lt;{tag[0][1:]}{after}", tag.end()
    return _set_apart(before, "</details>", after, margins.pop())


def _opened(before: str, tag: str, after: str, margins: list[str]) -> tuple[str, int] | None:
    line = before.rpartition("\n")[2]
    markers = (_MARKERS.match(line) or [""])[0]
    summary = _SUMMARY.match(after)
    if not summary and (markers != line or after.partition("\n")[0].strip()):
        return None  # A sentence about the tag.
    margin = re.sub(r"[^\s>]", " ", markers)
    margins.append(margin)
    opening = "<details open>" if re.search(r"\sopen\b", tag) else "<details>"
    if summary:
        gap = f"\n{margin}" if "\n" in summary["gap"] else ""
        opening += f"{gap}<summary>{' '.join(summary['text'].split())}</summary>"
        after = after[summary.end() :]
    return _set_apart(before, opening, after, margin)


def _set_apart(before: str, block: str, after: str, margin: str) -> tuple[str, int]:
    """Put the block between blank lines. `margin` keeps it in its list or quote."""
    blank = f"\n{margin.rstrip()}\n"
    above, _, line = before.rpartition("\n")
    if not _MARKERS.fullmatch(line):
        before = f"{before.rstrip()}{blank}{margin}"
    elif not line.strip(" \t>") and above.rpartition("\n")[2].strip(" \t>"):
        before = f"{above}{blank}{margin}"
    rest, _, below = after.partition("\n")
    if rest.strip():
        after = f"{blank}{margin}{after.lstrip()}"
    elif below.partition("\n")[0].strip(" \t>"):
        after = f"{blank}{below}"
    return f"{before}{block}{after}", len(before) + len(block)
