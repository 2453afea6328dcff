"""Which requests ask only for a plan."""

import re

from bellpull.markdown import lines_mentioning

_PLAN = re.compile(r"\s*+(?:@[\w.-]++[,:]?\s*+)*+/plan[.,:!]?(?:\s|\Z)", re.IGNORECASE)
_MENTIONS = re.compile(r"(?<![`\w])(?:@[\w.-]++[,:]?\s*+)++")


def asks_for_plan(text: str) -> bool:
    """Return whether the first word, after any mentions, is `/plan`."""
    return _PLAN.match(text) is not None


def asks_account_for_plan(markdown: str, account: str) -> bool:
    """Return whether `/plan` opens the text, or follows a mention of the account further down."""
    if asks_for_plan(markdown):
        return True
    lines = lines_mentioning(markdown, account) if "/plan" in markdown.lower() else ""
    # Matching whole runs of mentions reads each only once.
    runs = (run for run in _MENTIONS.finditer(lines) if _PLAN.match(lines, run.end()))
    return any(account in re.findall(r"[\w.-]+", run[0].lower()) for run in runs)
