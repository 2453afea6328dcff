"""Characters that take no room on the screen."""

import re
import unicodedata

# Unicode's default-ignorable code points, annotation marks, and controls other than white space.
_INVISIBLE = (
    "\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f"
    "\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufffb"
    "\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff"
)
# Only these three flags are drawn. Any other tag sequence shows as a black flag and can carry a message.
_FLAGS = "|".join(
    "\U0001f3f4" + "".join(chr(0xE0000 + ord(letter)) for letter in region) + "\U000e007f"
    for region in ("gbeng", "gbsct", "gbwls")
)
_RUN = re.compile(f"(?P<flag>{_FLAGS})|[{_INVISIBLE}]+")
_EMOJI = re.compile(
    "[\u00a9\u00ae\u203c\u2049\u2122\u2139\u2194-\u21aa\u231a-\u23ff\u24c2\u25aa-\u27bf\u2934\u2935"
    "\u2b05-\u2b55\u3030\u303d\u3297\u3299\U0001f000-\U0001faff]"
)
# Arabic and its neighbours, the Indic scripts, Myanmar, Khmer and Mongolian spell words with joiners.
_JOINING_SCRIPT = re.compile("[\u0620-\u0dff\u1000-\u109f\u1780-\u18af\ufb50-\ufdff\ufe70-\ufefc]")
_NON_JOINER, _JOINER = "\u200c", "\u200d"
_TEXT_STYLE, _EMOJI_STYLE, _KEYCAP = "\ufe0e", "\ufe0f", "\u20e3"


def strip_invisible(text: str) -> str:
    """Remove invisible characters, except the single ones that shape an emoji or a word."""

    def keep(run: re.Match[str]) -> str:
        start, end = run.span()
        return run["flag"] or _needed(text[start - 1 : start], run[0], text[end : end + 1])

    return _RUN.sub(keep, text)


def is_hidden_between(before: str, character: str, after: str) -> bool:
    """Whether `strip_invisible` would remove the character from between these neighbours."""
    return bool(_RUN.fullmatch(character)) and not _needed(before, character, after)


def _needed(before: str, run: str, after: str) -> str:
    if _EMOJI.match(before):
        if run in (_JOINER, _EMOJI_STYLE + _JOINER) and _EMOJI.match(after):
            return run
        return run[0] if run[0] in (_TEXT_STYLE, _EMOJI_STYLE) else ""
    if run == _EMOJI_STYLE and after == _KEYCAP and before in tuple("0123456789#*"):
        return run
    if run in (_JOINER, _NON_JOINER) and _JOINING_SCRIPT.match(before):
        return run if unicodedata.category(before)[0] in "LM" else ""
    return ""
