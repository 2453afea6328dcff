"""The record of calls, injected faults, and rate limits."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.utils import formatdate
from http import HTTPStatus
from typing import NamedTuple, Self

from .errors import ApiError

_MINUTE, _HOUR = 60, 3600


class ApiCall(NamedTuple):
    method: str
    path: str
    """The path below `/api/v4`, as sent (still URL-encoded), without the query."""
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
    message: str | None = None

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
        return ApiError(self.status, self.message or body, self.headers)


@dataclass
class RateLimit:
    """A limit on each key's uses in each period of the clock, as Rack::Attack counts. `None` is no limit."""

    limit: int | None = None
    period: int = _MINUTE
    name: str = "throttle_authenticated_api"
    _uses: Counter[object] = field(default_factory=Counter)

    def exceeded(self, key: object, now: float) -> bool:
        """Count a use, even a refused use, and return whether the limit is exceeded."""
        if self.limit is None:
            return False
        self._uses[key, now // self.period] += 1
        return self._uses[key, now // self.period] > self.limit

    def headers(self, key: object, now: float) -> dict[str, str]:
        limit, observed = self.limit or 0, self._uses[key, now // self.period]
        return {
            "RateLimit-Name": self.name,
            # This figure alone is for a minute, whatever the period.
            "RateLimit-Limit": str(math.ceil(limit * _MINUTE / self.period)),
            "RateLimit-Observed": str(observed),
            "RateLimit-Remaining": str(max(limit - observed, 0)),
            "RateLimit-Reset": str(self._reset(now)),
        }

    def refusal(self, key: object, now: float) -> ApiError:
        reset = self._reset(now)
        more = {"Retry-After": str(reset - int(now)), "RateLimit-ResetTime": formatdate(reset, usegmt=True)}
        return ApiError(429, "Retry later\n", self.headers(key, now) | more)

    def _reset(self, now: float) -> int:
        return int(now // self.period + 1) * self.period


@dataclass
class RateLimits:
    general: RateLimit = field(default_factory=RateLimit)
    notes: RateLimit = field(default_factory=RateLimit)
    pipelines: RateLimit = field(default_factory=RateLimit)
    hourly: RateLimit = field(default_factory=RateLimit)
    anonymous: RateLimit = field(default_factory=RateLimit)
    """The limit that all callers without a token share, as if they had one address."""

    @classmethod
    def of_free_plan(cls) -> Self:
        return cls(
            general=RateLimit(100, _MINUTE, "burst_traffic_per_user_free_plan"),
            notes=RateLimit(60),
            pipelines=RateLimit(25),
            hourly=RateLimit(5000, _HOUR, "sustained_traffic_per_user_free_plan"),
            anonymous=RateLimit(60, _HOUR, "throttle_unauthenticated_api"),
        )

    def count_call(self, username: str | None, now: float) -> dict[str, str]:
        """Count a call, and refuse it or return the headers of the limit that has least left."""
        applying = (self.general, self.hourly) if username else (self.general, self.anonymous)
        limits = [each for each in applying if each.limit is not None]
        for limit in limits:
            if limit.exceeded(username, now):
                raise limit.refusal(username, now)
        headers = (limit.headers(username, now) for limit in limits)
        return min(headers, key=lambda each: int(each["RateLimit-Remaining"]), default={})

    def count_note(self, username: str, now: float) -> None:
        if self.notes.exceeded(username, now):
            error = "This endpoint has been requested too many times. Try again later."
            raise ApiError(429, {"message": {"error": error}}, {"Retry-After": str(_MINUTE)})
