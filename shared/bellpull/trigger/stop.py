"""Stopping a run. This only records the outcome; the callback cancels the job and tells the thread."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from bellpull.domain import Role, User
from bellpull.errors import FlowError, PassingFault, Reason
from bellpull.services import Services
from bellpull.store.records import Origin, Outcome, Run
from bellpull.store.thread_facts import StopTarget
from bellpull.store.threads import StopMark
from bellpull.trigger.waking import announce_finish


@dataclass(frozen=True)
class StopResult:
    verdict: Literal["stopping", "nothing", "forbidden"]
    is_repeat: bool
    """Whether this request to stop was seen before, so that a reply may have been posted."""


def stopped_by(who: str) -> Outcome:
    return Outcome(reason=Reason.STOPPED, detail=f"It was stopped by {who}.")


def stop_run(services: Services, run_id: str, who: str) -> None:
    """Stop a run for somebody whose right to do so the caller has checked."""
    services.store.runs.settle(run_id, stopped_by(who))
    announce_finish(services, run_id)


def stop_in_thread(
    services: Services,
    act_id: str,
    thread_key: str,
    user: User,
    position: int,
    account_ids: Sequence[int] = (),
    fallback_keys: Sequence[str] = (),
    *,
    spares: Callable[[Run], bool] | None = None,
) -> StopResult:
    """Stop the thread's first open run that this person may stop, or one for each account that is named.

    `act_id` is the same for each delivery of this stop. `position` is as in `Adapter.position_in_thread`.
    `fallback_keys` are those of runs that show in no thread. They are meant if this one has none.
    `spares` tells the runs that it cannot have meant.
    """
    threads = services.store.threads

    def choose() -> StopTarget:
        line = threads.get(thread_key).line or [run for key in fallback_keys for run in threads.get(key).line]
        return _choose(services, user, line, account_ids, spares)

    def choose_or_mark() -> StopTarget:
        target = choose()
        if target.run_id and len(target.more_run_ids) + 1 >= len(account_ids):
            return target
        # A stop has a faster queue than a request. One that joins from now on sees the mark,
        # and one that joined a moment ago is found by the second look.
        threads.mark_stop(thread_key, StopMark(user=user, position=position))
        return choose()

    return _stop_once(services, act_id, user, choose_or_mark)


def stop_one(services: Services, act_id: str, run_id: str, user: User) -> StopResult:
    return _stop_once(services, act_id, user, lambda: _choose(services, user, [run_id], ()))


def honour_marks(services: Services, marks: Iterable[StopMark], position: int | None, origin: Origin) -> None:
    """Raise `stopped` if a stop was written after the request, and handled before it."""
    for mark in marks:
        if position is not None and position < mark.position and _may_stop(services, origin, mark.user):
            raise FlowError(Reason.STOPPED, stopped_by(mark.user.username).detail)


def _stop_once(services: Services, act_id: str, user: User, choose: Callable[[], StopTarget]) -> StopResult:
    stops = services.store.stops
    target = stops.get(act_id)
    is_repeat = target is not None
    if target is None:
        target = choose()
        if not stops.add(act_id, target):
            target, is_repeat = stops.get(act_id) or target, True
    # The last in the line goes first, so that it is not given the turn in between.
    for run_id in reversed([target.run_id, *target.more_run_ids] if target.run_id else []):
        stop_run(services, run_id, user.username)
    return StopResult(target.verdict, is_repeat)


def _choose(
    services: Services,
    user: User,
    run_ids: Iterable[str],
    account_ids: Sequence[int],
    spares: Callable[[Run], bool] | None = None,
) -> StopTarget:
    open_runs = [run for run in map(services.store.runs.get, run_ids) if run and run.outcome is None]
    open_runs = [run for run in open_runs if not (spares and spares(run))]
    first_by_account: dict[int | None, str] = {}
    for run in open_runs:
        if _may_stop(services, run.origin, user) and run.origin:
            first_by_account.setdefault(run.origin.service_account_id, run.id)
    named = [run_id for account, run_id in first_by_account.items() if account in account_ids]
    # Any account can be told to stop what another is doing.
    chosen = named or list(first_by_account.values())[:1]
    if chosen:
        return StopTarget(verdict="stopping", run_id=chosen[0], more_run_ids=tuple(chosen[1:]))
    return StopTarget(verdict="forbidden" if open_runs else "nothing")


def _may_stop(services: Services, origin: Origin | None, user: User) -> bool:
    if origin and origin.user.id == user.id:
        return True
    if origin is None or origin.project_id is None:
        raise PassingFault("The run's project is not known yet.")
    return services.gitlab_manager(services.config()).role(origin.project_id, user.id) >= Role.MAINTAINER
