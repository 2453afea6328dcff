"""Stopping a run. This only records the outcome; the callback cancels the job and tells the thread."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from bellpull.domain import Role, User
from bellpull.errors import PassingFault, Reason
from bellpull.services import Services
from bellpull.store.records import Outcome, StopTarget, Workflow
from bellpull.trigger.leases import announce_finish


@dataclass(frozen=True)
class StopResult:
    verdict: Literal["stopping", "nothing", "forbidden"]
    is_repeat: bool
    """Whether this request to stop was seen before, so that a reply may have been posted."""


def is_stop(text: str) -> bool:
    """Whether the text, without its mention, says stop and no more. "Stop the leak" is a task."""
    words = [word for word in re.findall(r"\w+", text[:300].lower()) if word not in ("please", "now", "it")]
    return len(text) < 300 and words == ["stop"]


def stopped_by(who: str) -> Outcome:
    return Outcome(reason=Reason.STOPPED, detail=f"It was stopped by {who}.")


def stop_run(services: Services, run_id: str, who: str) -> None:
    """Stop a run for somebody whose right to do so the caller has checked."""
    services.store.workflows.settle(run_id, stopped_by(who))
    announce_finish(services, run_id)


def stop_in_thread(services: Services, act_id: str, thread_key: str, user: User) -> StopResult:
    """Stop the first open run of the thread that this person may stop."""
    return _stop_once(services, act_id, user, lambda: services.store.threads.get(thread_key).line)


def stop_one(services: Services, act_id: str, run_id: str, user: User) -> StopResult:
    return _stop_once(services, act_id, user, lambda: [run_id])


def _stop_once(
    services: Services, act_id: str, user: User, candidates: Callable[[], Iterable[str]]
) -> StopResult:
    stops = services.store.stops
    target = stops.get(act_id)
    is_repeat = target is not None
    if target is None:
        target = _choose(services, user, candidates())
        if not stops.add(act_id, target):
            target, is_repeat = stops.get(act_id) or target, True
    if target.run_id:
        stop_run(services, target.run_id, user.username)
    return StopResult(target.verdict, is_repeat)


def _choose(services: Services, user: User, run_ids: Iterable[str]) -> StopTarget:
    target = StopTarget(verdict="nothing")
    for workflow in map(services.store.workflows.get, run_ids):
        if workflow and workflow.outcome is None:
            if _may_stop(services, workflow, user):
                return StopTarget(verdict="stopping", run_id=workflow.id)
            target = StopTarget(verdict="forbidden")
    return target


def _may_stop(services: Services, workflow: Workflow, user: User) -> bool:
    if (origin := workflow.origin) is None:
        raise PassingFault("The run's project is not known yet.")
    if origin.user.id == user.id:
        return True
    return services.gitlab_manager(services.config()).role(origin.project_id, user.id) >= Role.MAINTAINER
