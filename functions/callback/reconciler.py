"""Runs each minute, so that no run depends on an event having arrived. It also counts the dead letters."""

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.services import from_environment
    from bellpull.trigger.dead_letters import count_dead_letters
    from bellpull.trigger.reconciler import wake_due_runs


def handler(event: dict[str, object], _context: object) -> None:
    if event.get("kind") == "dead_letters":
        count_dead_letters(from_environment())
    else:
        wake_due_runs(from_environment())
