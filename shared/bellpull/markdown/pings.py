"""Break mentions in a way that does not depend on how the text around them is parsed."""

import re

# A backslash would not do: it is literal in HTML and in formulas, and GitLab also follows `[x](\@all)`.
WORD_JOINER = "\u2060"


def _written(character: str, *names: str) -> str:
    code = ord(character)
    return "(?:" + "|".join([character, f"&#0*+{code};", f"&#[xX]0*+{code:x};", *names]) + ")"


_AT = _written("@", "&commat;")
_PERCENT_AT = _written("%", "&percnt;") + _written("4") + _written("0")
_NAME_START = r"(?=[A-Za-z0-9_.&%\\<])"
_PING = re.compile(
    r"(?P<url>https?://[^\s<>()\[\]`|]*+)"
    r"|(?<=[A-Za-z0-9])(?P<address>@[A-Za-z0-9.-]*+@?)"
    rf"|(?:{_AT}|(?<![^\s(<>:\\]){_PERCENT_AT}){_NAME_START}"
)
_IN_URL = re.compile(rf"(?:(?<![A-Za-z0-9])@|(?!@){_AT}){_NAME_START}")


def break_pings(text: str) -> str:
    """Put a word joiner after each `@` that could start a mention. URLs and addresses keep working."""
    return _PING.sub(_break, text)


def _break(found: re.Match[str]) -> str:
    if found["url"]:
        return _IN_URL.sub("%40", found[0]).replace("\\%40", "%40")
    # An address becomes a link, and an `@` straight after it then has no letter before it.
    if found["address"] and (found[0].count("@") == 1 or found.string.startswith(WORD_JOINER, found.end())):
        return found[0]
    return found[0] + WORD_JOINER
