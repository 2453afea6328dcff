"""Cutting and grouping, so that each post fits and nothing is lost."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

ItemT = TypeVar("ItemT")


def length(text: str) -> int:
    """Return the length in UTF-16 units, the larger of the two ways in which a chat might count."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


def cut(whole: str, size: Callable[[str], int], limit: int) -> Iterator[str]:
    """Cut a text into pieces that fit, after a line if possible, else after a word. Nothing is dropped."""
    start = 0
    while start < len(whole):
        text = whole[start : start + limit]
        while size(text) > limit and len(text) > 1:
            text = text[: max(1, int(len(text) * 0.95 * limit / size(text)))]
        if start + len(text) < len(whole):
            text = text[: text.rfind("\n") + 1 or text.rfind(" ") + 1 or None]
        yield text
        start += len(text)


def batches(items: Iterable[ItemT], size: Callable[[ItemT], int], limit: int) -> Iterator[list[ItemT]]:
    batch: list[ItemT] = []
    used = 0
    for item in items:
        needed = size(item)
        if batch and used + needed > limit:
            yield batch
            batch, used = [], 0
        batch.append(item)
        used += needed
    if batch:
        yield batch
