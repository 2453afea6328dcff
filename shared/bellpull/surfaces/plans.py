"""Which requests ask only for a plan."""

import re

_PLAN = re.compile(r"\s*+(?:@[\w.-]++[,:]?\s*+)*+/plan[.,:!]?(?:\s|\Z)", re.IGNORECASE)


def asks_for_plan(text: str) -> bool:
    """Return whether the first word, after any mentions, is `/plan`."""
    return _PLAN.match(text) is not None
