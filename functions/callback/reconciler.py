"""Runs each minute, so that no run depends on an event having arrived."""

from bellpull.services import from_environment
from bellpull.trigger.reconciler import wake_due_runs


def handler(_event: object, _context: object) -> None:
    wake_due_runs(from_environment())
