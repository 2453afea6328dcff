"""The lines that Bellpull ends a description with, and how an edit finds them again to keep them."""

import re

ASKED = "asked for this"
SET_OFF = "set this off"
CAME_UP = "This came up"
BY_AN_AGENT = "An agent wrote it."
REVIEW_WITH_CARE = "An agent wrote it: review with care."
CI_HELD_BACK = "**CI was held back**"
MERGING_SKIPS_CI = "**Merging can skip the target branch's pipeline too.**"


def _any_of(*phrases: str) -> str:
    return f"(?:{'|'.join(map(re.escape, phrases))})"


OWN_PART = re.compile(
    r"^(?:Closes #\d+\n\n)?(?:---\n\n)?"
    rf"(?:`[^`\n]+` {_any_of(ASKED, SET_OFF)}|{_any_of(CAME_UP)})"
    rf".{{0,500}}{_any_of(BY_AN_AGENT, REVIEW_WITH_CARE)}.*"
    rf"|^{_any_of(CI_HELD_BACK, MERGING_SKIPS_CI)} .*",
    re.MULTILINE,
)
"""Descriptions outlive a release, so a phrase that is reworded has to stay in here."""
