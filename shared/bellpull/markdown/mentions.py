"""Find who a note addresses."""

import re

from bellpull.markdown.block_state import TooDeepError
from bellpull.markdown.entities import decode
from bellpull.markdown.inline import ENTITY
from bellpull.markdown.reading import read
from bellpull.markdown.spans import Role, Span, apply, merge

_NOT_ADDRESSING = frozenset({"a", "blockquote", "code", "pre"})
_NOT_PROSE = [role for role in Role if role is not Role.ENTITY]
# Stands for markup. It ends a name and, like the markup it replaces, counts as punctuation.
_BREAK = "|"
_SEGMENT = r"[\w.][\w.-]*+"
_MENTION = re.compile(rf"(?<!\w)@({_SEGMENT}(?:/{_SEGMENT})*+)", re.ASCII)
_ESCAPE_OR_ENTITY = re.compile(rf"\\[!-/:-@\[-`{{-~]|{ENTITY}")
_UNDERSCORES = re.compile(r"\\.|_+")


def find_mentions(text: str) -> list[str]:
    """The lower-cased user names that the note addresses, in order, each once.

    A quoted mention addresses nobody, although GitLab notifies it. Nor does text that is `too_deep`.
    """
    try:
        reading = read(text)
    except TooDeepError:
        return []
    ignored = merge([*reading.hidden, *reading.having(*_NOT_PROSE), *reading.elements(_NOT_ADDRESSING)])
    masked = apply(reading.text, ((start, end, _BREAK * (end - start)) for start, end in ignored))
    rendered = {span: _render_prose(masked[slice(*span)]) for span in reading.prose}
    rendered |= {span: _render_html(masked[slice(*span)]) for span in reading.raw_html}
    paths = (path.rstrip(".") for span in sorted(rendered) for path in _MENTION.findall(rendered[span]))
    names = (path.rstrip("/").lower() for path in paths)
    return list(dict.fromkeys(name for name in names if name and "/" not in name))


def _render_html(html: str) -> str:
    return re.sub(ENTITY, lambda entity: decode(entity[0]), html)


def _render_prose(prose: str) -> str:
    def render(found: re.Match[str]) -> str:
        if found[0].startswith("&"):
            return decode(found[0])
        return _BREAK if found[0] == "\\@" else found[0][1]

    return _ESCAPE_OR_ENTITY.sub(render, _without_emphasis(prose))


def _without_emphasis(prose: str) -> str:
    """Replace the underscores that make emphasis: `_@bot_` names `bot`, and `@bot_` does not."""
    openers: list[Span] = []
    paired = []
    for run in _UNDERSCORES.finditer(prose):
        if run[0].startswith("\\"):
            continue
        start, end = run.span()
        before, after = prose[start - 1 : start] or " ", prose[end : end + 1] or " "
        if openers and not before.isspace() and not after.isalnum():
            paired += [openers.pop(), (start, end)]
        elif not after.isspace() and not before.isalnum():
            openers.append((start, end))
    return apply(prose, ((start, end, _BREAK) for start, end in paired))
