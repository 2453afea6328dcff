"""Reporting each call's tokens to the gateway, and holding the next call back if a limit may be reached."""

from __future__ import annotations

import contextlib
import json
import math
import sys
import threading
from collections.abc import Callable, Iterator

from bellpull.job.gateway import Gateway
from bellpull.job.patience import RETRY_DELAYS, while_open
from bellpull.job.relay.token_count import TokenCount, Uncountable
from bellpull.job.stop import POLL_SECONDS, CallFailed, RunEnded, StepFailed, Stop, say
from bellpull.job_limits import MAX_CALLS_PER_REPORT
from bellpull.job_protocol import CallOrigin, ModelCallBody, UsageBody, UsageReply

UNQUOTED_USD = 25  # More than a call costs, for a gateway of an earlier release, which gives no quotes.
NO_LIMIT_USD = sys.float_info.max  # What the gateway says is left if no limit applies.
FAILED_REPORTS = 12  # Counts reports that the gateway refused. An outage only makes a report wait.
CUT_OFF = "The agent was stopped, because the gateway could not be told what it had spent."


class SpendMeter:
    """Lets a call start only while the calls that have no price yet cannot use up what is left.

    Only the gateway has prices, so it is asked for a quote: the price of such a call at its largest.
    An alias may have a price only under the name in its reply, so until then such calls go one at a time.
    """

    def __init__(self, gateway: Gateway, stop: Stop) -> None:
        self._gateway, self._stop = gateway, stop
        self._changed = threading.Condition()
        self._under_way: dict[TokenCount, CallOrigin] = {}
        self._waiting: dict[TokenCount, CallOrigin] = {}
        self._unreported: list[ModelCallBody] = []
        self._unreported_at_largest: list[ModelCallBody] = []
        self._quotes: dict[str, float | None] = {}
        self._answered_as: dict[str, str] = {}
        self._wants_quotes = False
        self._usd_left = self._most_usd_left = 0.0
        self._limit, self._failures = "", 0
        self._is_closed = False
        self._reporter = threading.Thread(target=self._report, daemon=True)
        self._reporter.start()

    @contextlib.contextmanager
    def call(self, count: TokenCount, origin: CallOrigin, has_gone: Callable[[], bool]) -> Iterator[None]:
        with self._changed:
            self._waiting[count] = origin
            while not (has_gone() or self._is_closed or self._refusal(count) or self._has_room(count)):
                if self._unquoted() and not self._wants_quotes:
                    self._wants_quotes = True
                    self._changed.notify_all()
                self._changed.wait(POLL_SECONDS)
            refusal = self._refusal(count)
            del self._waiting[count]
            if has_gone():
                raise Uncountable("The agent has hung up.")
            if self._is_closed:
                raise Uncountable("The run has ended.")
            if refusal:
                # Only now, so that an agent whose last call reached the limit still gives its answer.
                self._stop.refusal = refusal
                raise Uncountable(refusal.detail)
            self._under_way[count] = origin
        try:
            yield
        finally:
            self._settle(count)

    def close(self) -> None:
        """Count the calls that are still under way as they stand, and report what is left."""
        with self._changed:
            for count in list(self._under_way):
                self._settle(count)
            self._is_closed = True
            self._changed.notify_all()
        self._reporter.join()

    def _has_room(self, count: TokenCount) -> bool:
        unpriced = self._unpriced()
        if any(map(self._awaits_name, unpriced)):
            own = self._to_quote({**self._waiting[count], **count.largest})
            if own not in self._quotes or self._awaits_name(own):
                return False
        return (
            not unpriced or sum(self._quotes.get(call, math.inf) or 0 for call in unpriced) < self._usd_left
        )

    def _awaits_name(self, call: str) -> bool:
        """Whether a limit applies, and only a reply can show whether the call's model has a price."""
        is_unknown = call in self._quotes and self._quotes[call] is None
        has_limit = self._usd_left < NO_LIMIT_USD
        return is_unknown and has_limit and json.loads(call)["asked_model"] not in self._answered_as

    def _unpriced(self) -> list[str]:
        """Each call that has no price yet, at its largest, as JSON."""
        calls: list[ModelCallBody] = [
            {**origin, **count.largest} for count, origin in self._under_way.items()
        ]
        return [self._to_quote(call) for call in (*calls, *self._unreported_at_largest)]

    def _to_quote(self, call: ModelCallBody) -> str:
        named: ModelCallBody = {
            **call,
            "model": self._answered_as.get(call["asked_model"], call["asked_model"]),
        }
        return json.dumps(named)

    def _unquoted(self) -> list[str]:
        waiting = [self._to_quote({**origin, **count.largest}) for count, origin in self._waiting.items()]
        return sorted({*self._unpriced(), *waiting} - self._quotes.keys())[:MAX_CALLS_PER_REPORT]

    def _refusal(self, count: TokenCount) -> StepFailed | None:
        if self._limit:
            return StepFailed(self._limit, "limit_reached")
        return StepFailed(CUT_OFF) if self._failures >= FAILED_REPORTS and not self._has_room(count) else None

    def _settle(self, count: TokenCount) -> None:
        with self._changed:
            origin = self._under_way.pop(count, None)
            if origin is not None and (result := count.result()):
                self._unreported.append({**origin, **result})
                self._unreported_at_largest.append({**origin, **count.largest})
                if count.answered_as:
                    self._answered_as[result["asked_model"]] = count.answered_as
            self._changed.notify_all()

    def _report(self) -> None:
        sequence = 0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._unreported or self._wants_quotes or self._is_closed)
                if self._is_closed and not self._unreported:
                    return
                calls, unquoted = self._unreported[:MAX_CALLS_PER_REPORT], self._unquoted()
            sequence += 1
            reply = self._send({"sequence": sequence, "calls": calls, "quotes": [*map(json.loads, unquoted)]})
            if reply is None:
                return
            with self._changed:
                del self._unreported[: len(calls)], self._unreported_at_largest[: len(calls)]
                for index, call in enumerate(unquoted):
                    self._quotes[call] = reply["quotes"][index] if "quotes" in reply else UNQUOTED_USD
                self._failures, self._wants_quotes = 0, False
                self._usd_left, self._limit = reply.get("usd_left", 0), reply.get("limit") or ""
                self._most_usd_left = max(self._most_usd_left, self._usd_left)
                if 0 < self._most_usd_left < NO_LIMIT_USD:
                    self._stop.spent_share = 1 - self._usd_left / self._most_usd_left
                self._stop.run_ended |= bool(reply.get("has_ended"))
                self._changed.notify_all()

    def _send(self, report: UsageBody) -> UsageReply | None:
        """Send a usage report until it is answered, or return None if the run or the meter has ended.

        Each try sends the same report, so that the gateway can tell a repeat.
        """
        while True:
            try:
                return self._gateway.send("usage", report, while_open("usage", self._stop))
            except RunEnded:
                self._stop.run_ended = True
                return None
            except CallFailed as error:
                say(str(error))
            with self._changed:
                self._failures += 1
                self._changed.notify_all()
                if self._changed.wait_for(lambda: self._is_closed, RETRY_DELAYS[2]):
                    return None
