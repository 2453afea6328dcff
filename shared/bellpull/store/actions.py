"""The actions that a run's agent handed in, and what became of them."""

from typing import Any

from bellpull.domain import Record

ONLY_ACTIONS = "The agent handed in actions, and wrote no summary."
"""Stored as the answer of such a run."""


class ActionEntry(Record):
    """An action that is well formed, and within the flow's `may_do` and its kind's cap."""

    number: int
    """Its place in the file, from 1."""
    kind: str
    fields: dict[str, Any]


class HandedInActions(Record):
    entries: tuple[ActionEntry, ...] = ()
    problems: tuple[str, ...] = ()
    """A line of Markdown for each thing in the file that is not among the entries."""


class ActionResult(Record):
    """Each text is Markdown."""

    done: str = ""
    details: str = ""
    refusals: tuple[str, ...] = ()


class ActionLog(Record):
    """How far the entries have been worked off."""

    results: tuple[ActionResult, ...] = ()
    plan_parts: int = 0
    """Set once the next entry's plan is stored. From then on that entry may have taken effect."""


class ActionsTaken(Record):
    """The sum of a run's actions, once no more will be tried."""

    done: int = 0
    has_refusals: bool = False
