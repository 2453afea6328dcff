"""Whether a run has a try left, and how long it pauses first.

The start, the commit, the review, the actions and the delivery each have a few tries. One that meets an
outage is not counted, for a day. One that crashes always is, since taking the lease counts it.

After the start's last try the run fails. After one of the next three, the answer says what is
missing. After the delivery's the run is closed as undelivered, and no code of its adapter runs.
Nobody can take the lease during a pause, so a duplicate message cannot cut `Retry-After` short.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bellpull.clients.gitlab.transport import GitLabFault
from bellpull.errors import MAX_TRIES, PassingFault, RateLimited
from bellpull.outages import LONG_OUTAGE, LONGEST_OUTAGE, OUTAGE_PAUSE, gitlab_is_away
from bellpull.services import Services
from bellpull.store.lease import Lease
from bellpull.store.records import Outage, Run

REVIEW_TRIES = MAX_TRIES - 2
"""The last two only list the findings for the answer."""
_ANNOUNCE_TRIES = 6
_FIRST_PAUSE = 2


class Retry(NamedTuple):
    fault: PassingFault
    seconds: int
    outage: Outage | None
    """Set if the try is not counted."""


class Tries:
    """The tries at the step that the holder of a lease is at."""

    def __init__(self, services: Services, lease: Lease, *, is_ending: bool) -> None:
        self._services, self._lease, self._is_ending = services, lease, is_ending
        self._gitlab_is_away: bool | None = None

    @property
    def _run(self) -> Run:
        return self._lease.run

    @property
    def _used(self) -> int:
        """The number of tries used, including the current try."""
        return self._run.ending_tries if self._is_ending else self._run.tries

    def are_spent(self, most: int = MAX_TRIES) -> bool:
        """Return whether this try is past the limit, because the last allowed try broke off."""
        return self._used > most

    def is_last(self) -> bool:
        return self._used >= MAX_TRIES

    def is_one_left(self, error: Exception, most: int = MAX_TRIES) -> bool:
        if not isinstance(error, PassingFault):
            return False
        return self._used < min(error.max_tries, most) or self._is_outage(error)

    def is_one_left_to_announce(self) -> bool:
        """Return whether announcing the start may be tried again.

        The job is running by then, so the announcement is not worth waiting out an outage.
        """
        return self._run.announce_tries + 1 < _ANNOUNCE_TRIES

    def pause_after(self, faults: Sequence[PassingFault]) -> Retry:
        fault = max(faults, key=lambda each: each.retry_after)
        if not all(map(self._is_outage, faults)):
            return Retry(fault, fault.delay(max(self._used, 1)), None)
        outage = self._outage()
        # As long as the outage has lasted, so the pauses double.
        seconds = min(max(self._services.clock() - outage.since, _FIRST_PAUSE), OUTAGE_PAUSE)
        return Retry(fault, int(max(seconds, fault.retry_after)), outage)

    def _outage(self) -> Outage:
        """Return the current outage, or a new one. The start and the ending count their waits apart."""
        known = self._run.outage
        if known and known.is_ending == self._is_ending:
            return known
        return Outage(since=self._services.clock(), is_ending=self._is_ending)

    def _is_outage(self, fault: PassingFault) -> bool:
        waited = self._services.clock() - self._outage().since
        if waited >= LONGEST_OUTAGE or fault.max_tries < MAX_TRIES:
            return False
        if not isinstance(fault, GitLabFault):
            # Another service cannot be asked whether it is up. But nothing waits behind a delivery.
            return self._is_ending and not self._run.is_finishing
        if self._is_ending and isinstance(fault, RateLimited) and waited < LONG_OUTAGE:
            return True  # A limit can be on one account alone, and it lifts.
        if self._gitlab_is_away is None:
            self._gitlab_is_away = gitlab_is_away(self._services, fault)
        return self._gitlab_is_away
