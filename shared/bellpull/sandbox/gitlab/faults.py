"""The record of calls, injected faults, and rate limits."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import NamedTuple

from .errors import ApiError

_PERIOD_SECONDS = 60


class ApiCall(NamedTuple):
    method: str
    path: str
    """Below `/api/v4`, as sent (still URL-encoded), without the query."""
    username: str | None
    status: int


@dataclass
class Fault:
    method: str
    path: re.Pattern[str]
    status: int
    times: int | None
    after_effect: bool
    headers: Mapping[str, str]
    username: str | None

    def strikes(self, method: str, path: str, username: str | None) -> bool:
        matches = (
            self.method in (method, "*") and self.username in (None, username) and self.path.search(path)
        )
        if not matches or self.times == 0:
            return False
        if self.times is not None:
            self.times -= 1
        return True

    def error(self) -> ApiError:
        phrase = next((status.phrase for status in HTTPStatus if status == self.status), "Error")
        body = "Retry later\n" if self.status == 429 else {"message": f"{self.status} {phrase}"}
        return ApiError(self.status, body, self.headers)


@dataclass
class RateLimit:
    """So many uses for each key in each minute of the clock. `None` is no limit."""

    per_minute: int | None = None
    _uses: defaultdict[object, int] = field(default_factory=lambda: defaultdict(int))

    def exceeded(self, key: object, now: float) -> bool:
        if self.per_minute is None:
            return False
        window = (key, now // _PERIOD_SECONDS)
        self._uses[window] += 1
        return self._uses[window] > self.per_minute


@dataclass
class RateLimits:
    general: RateLimit = field(default_factory=RateLimit)
    notes: RateLimit = field(default_factory=RateLimit)
    pipelines: RateLimit = field(default_factory=RateLimit)

    def count_call(self, username: str | None, now: float) -> None:
        if self.general.exceeded(username, now):
            wait = math.ceil(_PERIOD_SECONDS - now % _PERIOD_SECONDS)
            headers = {
                "Retry-After": str(wait),
                "RateLimit-Limit": str(self.general.per_minute),
                "RateLimit-Remaining": "0",
                "RateLimit-Reset": str(int(now + wait)),
                "RateLimit-Name": "throttle_authenticated_api",
            }
            raise ApiError(429, "Retry later\n", headers)

    def count_note(self, username: str, now: float) -> None:
        if self.notes.exceeded(username, now):
            error = "This endpoint has been requested too many times. Try again later."
            raise ApiError(429, {"message": {"error": error}}, {"Retry-After": str(_PERIOD_SECONDS)})
