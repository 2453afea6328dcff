"""HTML's tags and comments, as a browser divides them."""

import html
import re

ATTRIBUTE = r"""[\s/]*+([^\s/>][^\s/>=]*+)(?:\s*+=\s*+("[^"]*+"?|'[^']*+'?|[^\s>]*+))?"""
TAG = rf"<(?P<closing>/?)(?P<name>[a-z][^\s/>]*+)(?P<attributes>(?:{ATTRIBUTE})*+)[\s/]*+>?"
COMMENT = r"<!--(?:-?>|.*?(?:--!?>|\Z))|<(?:[!?]|/(?![a-z]))[^>]*+>?"
UNSEEN_NAMES = (
    "iframe|math|noembed|noframes|noscript|plaintext|rp|script|style|svg|template|textarea|title|xmp"
)
# Browsers parse what is inside these by other rules. With a tag inside, we cannot tell where one ends.
_PLAIN_CONTENT = r"[^<>\"']*+(?:(?<==)\"[^<>\"]*+(?<!=)\"[^<>\"']*+)*+>(?:[^<]|<\s)*+"
UNSEEN = rf"<(?P<unseen>{UNSEEN_NAMES})(?=[\s/>])(?:{_PLAIN_CONTENT}</(?P=unseen)>|(?P<rest>.*))"
FLAGS = re.ASCII | re.DOTALL | re.IGNORECASE | re.MULTILINE
# GitLab's sanitiser drops every other tag, so its name is text that nobody sees.
RENDERED_NAMES = (
    "a|abbr|b|blockquote|br|code|d[dlt]|del|details|div|em|h[1-8r]|i|img|ins|kbd|li|[ou]l|p|pre|q|r[pt]|ruby"
    "|s|samp|section|span|strike|strong|su[bp]|summary|table|t[dhrt]|tbody|tfoot|thead|var"
)


def attributes_of(tag: re.Match[str]) -> dict[str, str]:
    # Backwards, because a browser takes the first of two with one name.
    pairs = reversed(re.findall(ATTRIBUTE, tag["attributes"], re.ASCII))
    return {name.lower(): decode(value.strip("\"'")) for name, value in pairs}


def decode(text: str) -> str:
    """`html.unescape`, which on its own fails on a number of thousands of digits."""
    return html.unescape(re.sub(r"&#0*([0-9]{1,8})[0-9]*", r"&#\1", text)) if "&" in text else text


def bare_tag(tag: re.Match[str]) -> str:
    """The tag without the attributes that are not shown, or nothing if GitLab drops it."""
    if not re.fullmatch(RENDERED_NAMES, tag["name"].lower()):
        return ""
    name = {"a": "href", "img": "src"}.get(tag["name"].lower(), "")
    destination = attributes_of(tag).get(name, "").replace('"', "%22")
    return f'<{tag["name"]} {name}="{destination}">' if destination else f"<{tag['name']}>"
