"""How a request ended, read from its thread as a person would read it."""

import re
from collections import Counter

from benchmarks.report import ReportRow


def outcome_of(replies: list[str]) -> str:
    kinds = [kind for reply in replies for kind in re.findall(r"<!-- bellpull:(\w+):", reply)]
    if len(kinds) > len(set(kinds)):
        return "doubled"
    if kinds == ["progress", "answer"] and replies[0].startswith("✅"):
        return "answered"
    return "failed" if any(reply.startswith("❌") for reply in replies) else "open"


def ending_row(outcomes: Counter[str], requests: int) -> ReportRow:
    found = ", ".join(f"{outcomes[kind]} {kind}" for kind in ("answered", "doubled", "failed", "open"))
    holds = outcomes["answered"] == requests
    return ReportRow(f"{requests:,} requests: endings", found, f"{requests}, 0 doubled", holds)
