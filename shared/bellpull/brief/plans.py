"""Which requests ask only for a plan."""

import re

from bellpull.brief.bundle import TriggerBundle
from bellpull.markdown import find_mentions, lines_mentioning, strip_invisible

_PLAN = re.compile(r"\s*+(?:@[\w.-]++[,:]?\s*+)*+/plan[.,:!]?(?:\s|\Z)", re.IGNORECASE)
_COMMAND = re.compile(r"\A\s*+/[\w-]++\s")
_MENTIONS = re.compile(r"(?<![`\w])(?:@[\w.-]++[,:]?\s*+)++")


def asks_for_plan(text: str) -> bool:
    """Return whether the first word, after any mentions, is `/plan`."""
    return _PLAN.match(text) is not None


def with_plan_heeded(bundle: TriggerBundle) -> TriggerBundle:
    """Make the bundle a plan if its goal opens with `/plan`, whatever its surface has said.

    The surface's own command, such as `/agent`, may come first.
    """
    goal = strip_invisible(bundle.goal)
    is_plan = asks_for_plan(goal) or asks_for_plan(_COMMAND.sub("", goal))
    return bundle.model_copy(update={"is_plan": True}) if is_plan else bundle


def has_plan_after_mention(text: str) -> bool:
    """Return whether `/plan` follows any mention. A chat's text does not say which one is the app's.

    Only those mentions are kept, under one name, so one parse tells whether any is outside code and quotes.
    """
    marked = _MENTIONS.sub(lambda run: "@plan " if _PLAN.match(text, run.end()) else "", text)
    return "plan" in find_mentions(marked)


def asks_account_for_plan(markdown: str, account: str) -> bool:
    """Return whether `/plan` opens the text, or follows a mention of the account further down."""
    if asks_for_plan(markdown):
        return True
    lines = lines_mentioning(markdown, account) if "/plan" in markdown.lower() else ""
    # Matching whole runs of mentions reads each only once.
    runs = (run for run in _MENTIONS.finditer(lines) if _PLAN.match(lines, run.end()))
    return any(account in re.findall(r"[\w.-]+", run[0].lower()) for run in runs)
