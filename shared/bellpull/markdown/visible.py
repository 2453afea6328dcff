"""Reduce a note to what its readers see."""

from collections.abc import Iterator

from bellpull.markdown.block_state import TooDeepError
from bellpull.markdown.code import fenced
from bellpull.markdown.entities import decode
from bellpull.markdown.invisible import is_hidden_between, strip_invisible
from bellpull.markdown.reading import Reading, read
from bellpull.markdown.spans import Role, Span, apply

MAX_PASSES = 4
UNREADABLE = "(This text is left out: it is too long or too deeply nested to be read safely.)"


def visible_text(text: str) -> str:
    """The source without what a reader of the rendered note cannot see, and otherwise as written.

    Text that is `too_deep` gives `UNREADABLE`.
    """
    try:
        text = _remove_hidden(text, escape_comments=False)
        # A removal can join its neighbours into something that hides text the reader did see.
        for _ in range(MAX_PASSES):
            previous, text = text, _remove_hidden(text, escape_comments=True)
            if text == previous:
                return text
    except TooDeepError:
        return UNREADABLE
    return fenced(text)


def _remove_hidden(text: str, *, escape_comments: bool) -> str:
    reading = read(text)
    hidden = [*reading.hidden, *_invisible_entities(reading)]
    if escape_comments:
        openings = [
            (start, start + 1, "&lt;")
            for start, _ in reading.having(Role.COMMENT, Role.UNFINISHED)
            if text[start + 1] in "!?"
        ]
        if openings:
            return apply(text, openings)
    hidden += reading.having(Role.COMMENT)
    # Invisible characters go last: one before a fence is what keeps it from being a fence.
    return strip_invisible(apply(text, ((start, end, "") for start, end in hidden)))


def _invisible_entities(reading: Reading) -> Iterator[Span]:
    text = reading.text
    entities = {span: decode(text[slice(*span)]) for span in reading.having(Role.ENTITY)}
    ending = {end: value for (_, end), value in entities.items()}
    starting = {start: value for (start, _), value in entities.items()}
    for (start, end), value in entities.items():
        before = ending.get(start, text[start - 1 : start])[-1:]
        after = starting.get(end, text[end : end + 1])[:1]
        if is_hidden_between(before, value[:1], after):
            # A browser also decodes `&shy` without its semicolon, and leaves the letters that follow.
            yield start, end - len(value) + 1


def visible_start(text: str, max_characters: int) -> str:
    """Like `visible_text`, for about that much of the text's start, at a cost that does not grow beyond."""
    if len(text) <= max_characters:
        return visible_text(text)
    # Only at a blank line, since a cut inside a comment or a link's title would lay its start bare.
    start = text[: max(0, text.rfind("\n\n", 0, max_characters))]
    return f"{visible_text(start)}\n\n[cut: the rest is left out]".lstrip()
