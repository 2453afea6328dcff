"""Applies a run's actions in the file's order, so that a crash repeats none and loses none.

An action's plan is stored before its first effect, and its result after its last.
"""

import json
from collections.abc import Callable

from bellpull.actions.base import BaseAction, Done, NotDone, Scene
from bellpull.actions.parsing import model_of
from bellpull.actions.permission import require_permission
from bellpull.actions.report import MAYBE_DONE, NOT_DONE, refusal
from bellpull.errors import Refused
from bellpull.services import Services
from bellpull.store.actions import ActionEntry, ActionLog, ActionResult
from bellpull.store.records import Run

_MAX_DETAIL_BYTES = 150_000  # Of all actions together. Even escaped as JSON, the log has to fit one row.
_IN_EARNEST = "is done only in part", "What it replaced is too long to show here."
_IN_A_DRY_RUN = "would be done only in part", "Its text is too long to show here."


def permitted(
    services: Services, run: Run, entry: ActionEntry, *, is_repeat: bool = False
) -> tuple[BaseAction, Scene]:
    """Return an entry's action and its scene, or raise `NotDone` if it is not permitted now."""
    scene = Scene(services, run, services.config(run.launched.project.path), entry.number, is_repeat)
    action = model_of(entry.kind).model_validate(entry.fields)
    require_permission(scene, entry.kind)
    return action, scene


class Applier:
    """One try at the actions that have no result yet."""

    def __init__(self, services: Services, run: Run, is_final: Callable[[Exception], bool]) -> None:
        """`is_final` says whether an error ends an action. Any other error is raised, for a later try."""
        self._services, self._run, self._is_final = services, run, is_final
        self._store = services.store
        self._log = self._store.action_logs.get(run.id) or ActionLog()

    def pending(self) -> tuple[ActionEntry, ...]:
        return self._store.actions_of(self._run).entries[len(self._log.results) :]

    def take(self, entry: ActionEntry) -> None:
        """Apply or refuse the first pending entry, and record which."""
        is_repeat = self._log.plan_parts > 0
        try:
            result = self._result(entry, self._apply(entry, is_repeat))
        except Exception as error:
            if not self._is_final(error):
                raise
            is_plain_no = isinstance(error, Refused | NotDone)
            is_in_doubt = is_repeat or (self._log.plan_parts > 0 and not is_plain_no)
            result = ActionResult(refusals=(refusal(entry, MAYBE_DONE if is_in_doubt else NOT_DONE, error),))
        self._keep(ActionLog(results=(*self._log.results, result)))

    def _apply(self, entry: ActionEntry, is_repeat: bool) -> Done:
        action, scene = permitted(self._services, self._run, entry, is_repeat=is_repeat)
        if self._run.is_dry_run:
            checked = action.check(scene)
            return action.preview(checked)._replace(left_out=tuple(checked.get("left_out", ())))
        plans = self._store.action_plans
        if is_repeat:
            plan = plans.get(scene.key, self._log.plan_parts)
        else:
            plan = json.dumps(action.check(scene)).encode()
            self._keep(self._log.model_copy(update={"plan_parts": plans.put(scene.key, plan)}))
        return action.apply(scene, json.loads(plan))

    def _result(self, entry: ActionEntry, done: Done) -> ActionResult:
        all_details = [done.details, *(each.details for each in self._log.results)]
        fits = len(json.dumps(all_details, ensure_ascii=False).encode()) <= _MAX_DETAIL_BYTES
        in_part, too_long = _IN_A_DRY_RUN if self._run.is_dry_run else _IN_EARNEST
        return ActionResult(
            done=done.summary if fits else f"{done.summary} {too_long}",
            details=done.details if fits else "",
            refusals=tuple(refusal(entry, in_part, each) for each in done.left_out),
        )

    def _keep(self, log: ActionLog) -> None:
        self._store.action_logs.put(self._run.id, log)
        self._log = log
