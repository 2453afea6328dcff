"""The step of an ending that applies the agent's actions. Whatever becomes of them, the answer follows.

Most runs have none, so the code that applies them is loaded when it is needed.
"""

from bellpull.errors import PassingFault, Refused
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.safely import report_hook_failure

# No action begins later in a try. The function has sixty seconds.
_WORKING_SECONDS = 20


def take_actions(attempt: Attempt) -> None:
    from bellpull.actions.applying import Applier
    from bellpull.actions.base import NotDone

    def is_final(error: Exception) -> bool:
        if attempt.ending_tries.is_one_left(error):
            return False
        if not isinstance(error, NotDone | Refused):
            report_hook_failure("take_action", error)
        return True

    attempt.give_back_limits()
    applier = Applier(attempt.services, attempt.run, is_final)
    for entry in applier.pending():
        if attempt.services.clock() - attempt.began_at > _WORKING_SECONDS:
            raise PassingFault("GitLab is too slow for the actions to fit one try.")
        applier.take(entry)
    close_actions(attempt)


def close_actions(attempt: Attempt) -> None:
    """Record that no more actions are tried. The answer tells of any that have no result."""
    from bellpull.actions.report import summed_up

    taken = summed_up(attempt.services.store, attempt.run)
    verdict = "would be done" if attempt.run.is_dry_run else "done"
    attempt.lease.record_step(f"actions: {taken.done} {verdict}", actions=taken)
