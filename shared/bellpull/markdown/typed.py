"""Names in angle brackets, as in `List<String>` or `<branch>`, which GitLab takes for tags and drops.

Whoever typed one meant it to be read, but no reader of the page sees it. So a name is kept only where
there is too little of it, in one place and in the whole note, to say much else.
"""

import re

from bellpull.markdown.page import where_shown
from bellpull.markdown.tags import FLAGS, RENDERED_NAMES, TAG, UNSEEN_NAMES

MAX_NAMES = 10
_MAX_WORDS_TOGETHER = 2
_MAX_WORDS_OF_A_TYPE = 4

_OPENING = rf"</?(?!(?:{UNSEEN_NAMES})[\s/>]|(?:{RENDERED_NAMES})(?! extends )[\s/>])"
_NAME = r"[a-z][a-z0-9 -]{0,39}+"
_TYPED = re.compile(rf"{_OPENING}(?P<name>{_NAME})/?>", FLAGS)
_KEYWORDS = re.compile(r"\b(?:const|dyn|impl|long|unsigned|(?:[A-Z] )?extends)\b")
_WORD = re.compile(r"[A-Z]?[a-z]{1,16}|[A-Z]{1,16}(?![a-z])")


def typed_names(text: str) -> list[re.Match[str]]:
    """The dropped tags that may stay as they were typed."""
    found = list(_TYPED.finditer(text))
    if not found:
        return []
    shown = where_shown(text, rf"{_OPENING}{_NAME}(?=/?>)")  # In code, or after a backslash.
    runs: list[list[re.Match[str]]] = []
    for tag in (tag for tag in found if tag.start() not in shown):
        if not runs or _has_words(text[runs[-1][-1].end() : tag.start()]):
            runs.append([])
        runs[-1].append(tag)
    kept = [tag for run in runs if _says_little(run) for tag in run]
    return kept if len({tag["name"].strip() for tag in kept}) <= MAX_NAMES else []


def without_typed_names(text: str) -> str:
    starts = {tag.start() for tag in typed_names(text)}
    return _TYPED.sub(lambda tag: " " if tag.start() in starts else tag[0], text)


def _has_words(between: str) -> bool:
    return any(map(str.isalnum, re.sub(rf"{TAG}|&#?\w+;", "", between, flags=FLAGS)))


def _says_little(run: list[re.Match[str]]) -> bool:
    """Whether a `run` of tags, with no word between them, has few enough words to be kept."""
    names = {_KEYWORDS.sub("", tag["name"]).strip() for tag in run}
    follows_a_word = run[0].string[max(0, run[0].start() - 1) : run[0].start()].isalnum()
    is_type = follows_a_word and len(names) == 1 and all(map(str.isalnum, names))
    words = sum(len(_WORD.findall(name)) for name in names)
    return words <= (_MAX_WORDS_OF_A_TYPE if is_type else _MAX_WORDS_TOGETHER)
