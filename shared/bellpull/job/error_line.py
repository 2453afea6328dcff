"""Which of the last lines that a failing command printed says why it failed."""

from __future__ import annotations

import re

LAST_LINES = 30
SOUNDS_LIKE_A_CAUSE = re.compile(r"error|fatal|fail|denied|exception|invalid|not found|cannot|panic", re.I)


def error_line(printed: str) -> str:
    """Return the last line that sounds like an error, or else the last two lines.

    The very last line is often part of a stack trace or a hint.
    """
    lines = [line.strip() for line in printed.splitlines() if line.strip()][-LAST_LINES:]
    causes = [line for line in lines if SOUNDS_LIKE_A_CAUSE.search(line) and not line.startswith("at ")]
    return causes[-1] if causes else "\n".join(lines[-2:])
