"""Which run may have drafts on a merge request. GitLab publishes all of an account's drafts together."""

from pynamodb.attributes import NumberAttribute, UnicodeAttribute
from pynamodb.expressions.update import Action

from bellpull.domain import Clock
from bellpull.store.runs import LEASE_SECONDS
from bellpull.store.table import Row, Table, is_written, renewal

# Puma ends a request after a minute, although we stop waiting for its answer much sooner.
_PUBLISHING_SECONDS = 70


class _LockRow(Row):
    holder = UnicodeAttribute(null=True)
    held_until = NumberAttribute(null=True)
    publishing_until = NumberAttribute(null=True)


class ReviewLock:
    """A run's sole right to have an account's drafts on a merge request.

    The lock lasts as long as a lease, so it outlives the function that took it, and a short pause too.
    """

    def __init__(self, rows: type[_LockRow], clock: Clock, key: str, run_id: str) -> None:
        self._row, self._clock, self._run_id = rows(f"THREAD#{key}", "lock"), clock, run_id

    def take(self, *, to_publish: bool = False) -> bool:
        now = self._clock()
        is_free = _LockRow.holder.does_not_exist() | (_LockRow.held_until <= now)
        actions: list[Action] = [
            _LockRow.holder.set(self._run_id),
            _LockRow.held_until.set(now + LEASE_SECONDS),
            *renewal(now),
        ]
        if to_publish:
            actions.append(_LockRow.publishing_until.set(now + _PUBLISHING_SECONDS))
        condition = is_free | (_LockRow.holder == self._run_id)
        return is_written(lambda: self._row.update(actions, condition=condition))

    @property
    def publishing_for(self) -> float:
        """For how many seconds GitLab may still be working on an earlier call to publish."""
        return max(0, (self._row.publishing_until or 0) - self._clock())

    def release(self) -> None:
        actions: list[Action] = [_LockRow.holder.remove(), _LockRow.publishing_until.remove()]
        is_written(lambda: self._row.update(actions, condition=_LockRow.holder == self._run_id))


class ReviewLocks:
    def __init__(self, table: Table, clock: Clock) -> None:
        self._rows, self._clock = table.bind(_LockRow), clock

    def of(self, project_id: int, number: int, account_id: int, run_id: str) -> ReviewLock:
        return ReviewLock(self._rows, self._clock, f"review:{project_id}:{number}:{account_id}", run_id)
