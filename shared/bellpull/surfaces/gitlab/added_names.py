"""The names that an event has added to a description. The edge loads this: standard library only.

The text is not queued, and the one before an edit cannot be read back. This only has to miss no new
mention and to pass no old one. The consumer then parses the description as GitLab does.
"""

import re

from bellpull.surfaces import Payload, section

AT_SIGN = r"@|&commat;|&#0*64;|&#[xX]0*40;"
_MAX_NAMES = 1_000
# Compiled when they are first used, which for most containers is never.
_NAME = rf"(?a)(?:{AT_SIGN})(?<!\w@)([\w.-]*[\w-])"
_UNADDRESSED = (
    r"(?ms)^[ \t]*+(```|~~~|>>>).*?(?:^[ \t]*+\1|\Z)|^[ \t]*+>[^\n]*+|<!--.*?(?:-->|\Z)|`[^`\n]++`|\\@"
)


def added_names(payload: Payload) -> list[str]:
    attributes, change = (
        section(payload, "object_attributes"),
        section(section(payload, "changes"), "description"),
    )
    if attributes.get("action") == "open":
        before, after = None, attributes.get("description")
    elif attributes.get("action") == "update":
        before, after = change.get("previous"), change.get("current")
    else:
        return []
    if not isinstance(after, str) or not re.search(AT_SIGN, after):
        return []
    before = before if isinstance(before, str) else ""
    # Taking a name out of its backticks adds a mention too.
    freed = _names(re.sub(_UNADDRESSED, " ", after)) - _names(re.sub(_UNADDRESSED, " ", before))
    return sorted(freed | (_names(after) - _names(before)))[:_MAX_NAMES]


def _names(text: str) -> set[str]:
    found = re.findall(_NAME, text.replace("\\_", "_").replace("_@", " @").lower())
    return {name for each in found for name in (each, each.rstrip("_"))}  # It may be in italics.
