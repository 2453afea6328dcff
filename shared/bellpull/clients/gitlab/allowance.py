"""What GitLab's headers say is left of an account's rate limit, and how much of it each kind of work may use.

One account serves every request, so work that can wait must leave room for work that cannot.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

_HEADERS = ("RateLimit-Limit", "RateLimit-Observed", "RateLimit-Remaining", "RateLimit-Reset")
# The headers hide a limit for the hour until it is nearly used up. This pace and a third of
# each minute both keep under half of it, on every plan of GitLab.com.
_BACKGROUND_CALLS_A_MINUTE = 100


class Allowance(NamedTuple):
    """The state of the rate limit with the least left. The default is for a GitLab that names no limit."""

    per_minute: int = 0
    """GitLab scales this figure to a minute, however long the window is."""
    used: int = 0
    remaining: int = 0
    resets_at: int = 0

    def pause_for_background_work(self, now: float) -> int:
        """Return the seconds that background work must wait. It gets at most a third of the calls."""
        share = min(1 / 3, _BACKGROUND_CALLS_A_MINUTE / max(self.per_minute, 1))
        return self._seconds_left(now) if self.used >= share * (self.used + self.remaining) else 0

    def pause_for_agents(self, now: float) -> int:
        """Return the seconds until an agent may read again. Agents leave a third of the window's calls."""
        return self._seconds_left(now) if self.remaining < (self.used + self.remaining) / 3 else 0

    def _seconds_left(self, now: float) -> int:
        return max(math.ceil(self.resets_at - now), 0)


def allowance_in(headers: Mapping[str, str]) -> Allowance:
    values = [headers.get(name, "") for name in _HEADERS]
    return Allowance(*map(int, values)) if all(map(str.isdecimal, values)) else Allowance()
