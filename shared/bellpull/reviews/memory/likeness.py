"""Whether two findings about the same lines name the same fault. In doubt, they do not."""

import re

_FILLER = """a also an and any are as at be because been before but by can could do does for from has
    have here if in instead into is it its line make makes may might no not of on or should so than that
    the then there these this to use used was when where which while will with would"""
_STOP_WORDS = frozenset(_FILLER.split())
_STEM_LETTERS = 4
_LEAST_SHARED = 0.45
_LEAST_SHARED_UNDER_ONE_RULE = 0.15


def likeness(one: tuple[str, str], other: tuple[str, str], code: str) -> float:
    """Score two (rule, text) pairs: 1 for the same words, less for the same fault, 0 for another fault."""
    (rule, text), (other_rule, other_text) = one, other
    if text.casefold().split() == other_text.casefold().split():
        return 1
    names, other_names = _quoted_names(text, code), _quoted_names(other_text, code)
    if names and other_names and names.isdisjoint(other_names):
        return 0  # As with two unused imports in one line.
    has_one_rule = bool(rule) and _stems(rule) == _stems(other_rule)
    # Any two findings about a line share that line's words.
    common = _stems(code) | (_stems(rule) if has_one_rule else set())
    words, other_words = (_stems(" ".join(each)) - common for each in (one, other))
    if has_one_rule:
        # A rule such as "bug" says nothing. One that both texts spell out does.
        spelt_out = _stems(rule) & _stems(text) & _stems(other_text)
        words, other_words = words | spelt_out, other_words | spelt_out
    shared = 2 * len(words & other_words) / (len(words) + len(other_words) or 1)
    return (
        min(shared, 0.99)
        if shared >= (_LEAST_SHARED_UNDER_ONE_RULE if has_one_rule else _LEAST_SHARED)
        else 0
    )


def is_said_twice(one: tuple[str, str], other: tuple[str, str], code: str | None) -> bool:
    """Whether two (rule, text) pairs of one review name one fault. `code` is `None` if it is not known.

    This is stricter than `likeness`, since a checker fills in one sentence for each of several faults.
    """
    if _are_from_one_form(one[1], other[1]):
        return False
    names, other_names = (_quoted_names(text, text if code is None else code) for _, text in (one, other))
    if names - other_names and other_names - names:
        return False
    return likeness(one, other, code or "") > 0


def _are_from_one_form(text: str, other: str) -> bool:
    """Whether two texts are one sentence with a few other names or numbers in it."""
    words, other_words = (re.findall(r"\w+", each.casefold()) for each in (text, other))
    if len(words) != len(other_words):
        return False
    pairs = map(set, zip(words, other_words, strict=True))
    changed = sum(len(pair) > 1 and not pair <= _STOP_WORDS for pair in pairs)
    return 0 < changed <= max(1, len(words) // 3)


def _quoted_names(text: str, code: str) -> set[str]:
    quoted = " ".join(match[2] for match in re.finditer(r"(?<!\w)([`'\"])([^`'\"\n]+)\1", text))
    return set(re.findall(r"\w+", quoted)) & set(re.findall(r"\w+", code))


def _stems(text: str) -> set[str]:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return {_stem(word) for word in words if word not in _STOP_WORDS}


def _stem(word: str) -> str:
    return re.sub(r"(?<=...)(sion|ing|ed|es|e|s)$", "", word)[:_STEM_LETTERS]
