"""An agent's words, made harmless in a title, a description or a commit message.

GitLab looks for closing words and markers in the raw text, so code is no shelter from them.
"""

import re
from collections.abc import Collection

from bellpull.changes.skip_ci import CI_MARKER
from bellpull.markdown import neutralise, strip_invisible

_NO_BREAK_SPACE, _WORD_JOINER = "\u00a0", "\u2060"
_CLOSING_WORD = (
    r"(?<![a-z])(?:clos(?:e[sd]?|ing)|fix(?:e[sd]|ing)?|resolv(?:e[sd]?|ing)|implement(?:s|ed|ing)?)"
)
# An issue of any project, a link of any scheme, or the key of an external tracker.
_REFERENCE = r"(?:issues? +)?(?:[^\s#]*+#\d|[a-z][a-z0-9+.-]*+://|\[issue:|[a-z]\w++-\d)"
_CLOSING = re.compile(rf"({_CLOSING_WORD})(:?) ++(?={_REFERENCE})", re.IGNORECASE)
_ONE_CLOSED = r"[\w./-]*+#\d++|https?://[^\s,]++|[A-Z][A-Z0-9_]++-\d++"
_ALL_CLOSED = re.compile(
    rf"(?:(?:issues? +)?(?:{_ONE_CLOSED})(?: *+,? *+(?:and ++)?))++(?!(?i:{_REFERENCE}))"
)
# A whole sentence, since "unable to fix #1" and "Fixes #1 in part" promise nothing.
_SENTENCE_START = r"(?:\A|\n\n|\n(?=(?-i:[A-Z])|[ *+-])|[.!?] |\()[ *_+-]{0,8}+"
_STATEMENT = re.compile(
    rf"{_SENTENCE_START}(?:(?:it|this(?: change| commit| merge request| MR)?) )?{_CLOSING_WORD}(?<!ing):? ++"
    r"((?:(?:,? and |, ?| )?(?:issues? +)?(?:[\w./-]*+#|https?://[^\s,]+/)\d++)++)"
    r"(?=[*_]*+ *+(?:[.!:)\n]|by |\Z))",
    re.IGNORECASE,
)
_KNOWN_TRAILER = (
    r"(?:(?:signed-off|co-authored|reviewed|approved|acked|tested)-by|bellpull-(?:run|pipeline)) *:"
)
# Any other counts only with an address, since `sort-by: name` may be a line of code.
_TRAILER_LINE = re.compile(rf"(?im)^ *+(?:{_KNOWN_TRAILER}|[a-z-]{{1,40}}-by *:[^@\n]*+@).*\n?")
_TRAILER_IN_LINE = re.compile(r"(signed-off-by|co-authored-by):", re.IGNORECASE)
_DRAFT = re.compile(r"\A(?:(?:\[draft\]|\(draft\)|draft:|wip:) *)+", re.IGNORECASE)
# Either turns off a scan of the push for secrets: GitLab's own, or GitGuardian's.
_SCAN_MARKER = re.compile(r"\[(skip secret (?:push protection|detection))\]", re.IGNORECASE)
_AUTOSQUASH = re.compile(r"(fixup|squash|amend)!+")
# In a commit, `@2h` books that time on every issue that the message names.
_PING = re.compile(r"(?<![A-Za-z0-9])@(?=[\w.])|@(?=\d+[dhms])|&(?=#|commat)")


def tidied(text: str) -> str:
    """Unify line breaks, and remove invisible characters and trailers that speak for somebody else."""
    return _TRAILER_LINE.sub("", strip_invisible("\n".join(text.splitlines()))).strip()


def title(line: str, closed: Collection[str] = ()) -> str:
    """Make a line safe as a title, without CI or draft markers, which Bellpull adds itself.

    The result is empty if the line holds nothing else. It may still close the references in `closed`.
    """
    words = " ".join(CI_MARKER.sub(" ", strip_invisible(line)).split())
    return _as_plain_text(_DRAFT.sub("", _AUTOSQUASH.sub(r"\1", words)), closed)


def draft_marker(line: str) -> str:
    """Return what a title starts with to say that it is a draft, if anything."""
    found = _DRAFT.match(line)
    return found[0].strip() if found else ""


def commit_body(text: str) -> str:
    # GitLab offers a commit's body as the description of a new merge request, where a slash is a command.
    return re.sub(r"(?m)^/", " /", _as_plain_text(tidied(text)))


def description(text: str, closed: Collection[str] = ()) -> str:
    """Make a text safe as a description. It may still close the references in `closed`."""
    return neutralise(_without_keywords(tidied(text), closed))


def closed_references(text: str) -> set[str]:
    """Return the references that a text surely closes, as it spells them."""
    statements = re.finditer(rf"\b(?i:{_CLOSING_WORD}):? ++", text)
    return {name for found in statements if found[0][1:].islower() for name in _named_after(found)}


def _named_after(closing_word: re.Match[str]) -> list[str]:
    """Return the references that follow a closing word, or none if one of them has an unusual form."""
    listed = _ALL_CLOSED.match(closing_word.string, closing_word.end())
    return [name.rstrip(".") for name in re.findall(_ONE_CLOSED, listed[0])] if listed else []


def says_it_closes(text: str, project_path: str, project_url: str, number: int) -> bool:
    names = (f"#{number}", f"{project_path}#{number}", f"{project_url}/-/issues/{number}")
    own = {name.lower() for name in (*names, f"{project_url}/-/work_items/{number}")}
    named = (word for listed in _STATEMENT.findall(text) for word in re.split("[ ,]+", listed))
    return any(word.lower() in own for word in named)


def without_closing_line(text: str, number: int) -> str:
    """Remove a line such as `Closes #1`, from a text to which Bellpull adds that line itself."""
    return re.sub(rf"(?im)^{_CLOSING_WORD}:? +#{number}\.? *$\n?", "", text).strip()


def _as_plain_text(text: str, closed: Collection[str] = ()) -> str:
    return _PING.sub(rf"\g<0>{_WORD_JOINER}", _without_keywords(text, closed))


def _without_keywords(text: str, closed: Collection[str]) -> str:
    def defused(found: re.Match[str]) -> str:
        if (named := _named_after(found)) and all(name in closed for name in named):
            return found[0]
        # GitLab's pattern needs a plain space before the reference. One stays after a colon, since
        # a push rule may ask for a subject that starts with "fix: ".
        return found[1] + (": " if found[2] else "") + _NO_BREAK_SPACE

    text = _SCAN_MARKER.sub(r"(\1)", CI_MARKER.sub(r"(\1)", text))
    text = _TRAILER_IN_LINE.sub(lambda found: found[1].replace("-", " "), text)
    return _CLOSING.sub(defused, text)
