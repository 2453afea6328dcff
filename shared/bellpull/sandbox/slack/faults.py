"""The record of calls, and the failures that a test can order."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass

from .model import ApiError


@dataclass
class ApiCall:
    method: str
    user: str | None
    error: str | None = None


@dataclass
class Fault:
    method: str
    error: str | None
    status: int
    times: int | None
    after_effect: bool
    headers: Mapping[str, str]

    def refusal(self) -> ApiError:
        throttled = self.status == 429
        headers = ({"Retry-After": "1"} if throttled else {}) | dict(self.headers)
        code = self.error or ("ratelimited" if throttled else "internal_error")
        return ApiError(code, status=self.status, headers=headers)


def take_fault(faults: list[Fault], method: str) -> Fault | None:
    for fault in faults:
        if fault.method == method and fault.times != 0:
            if fault.times is not None:
                fault.times -= 1
            return fault
    return None


class RateLimit:
    """A limit on the calls per minute, counted for each method."""

    def __init__(self, per_minute: int | None = None) -> None:
        self._per_minute = per_minute
        self._times: defaultdict[str, deque[float]] = defaultdict(deque)

    def count(self, method: str, now: float) -> None:
        if self._per_minute is None:
            return
        times = self._times[method]
        while times and times[0] <= now - 60:
            times.popleft()
        if len(times) >= self._per_minute:
            wait = math.ceil(times[0] + 60 - now) if times else 60
            raise ApiError("ratelimited", status=429, headers={"Retry-After": str(wait)})
        times.append(now)
