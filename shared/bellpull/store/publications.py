"""What a run's changes are called, and what became of them."""

from typing import Literal

from bellpull.domain import Record

TextSource = Literal["agent", "answer", "paths"]


class Separation(Record):
    """Why changes go into a merge request of their own, and not into the one that the run was about."""

    why: str
    """Markdown that follows the word "because"."""
    beside: int | None = None
    """That merge request, if it is open."""
    is_lasting: bool = False
    """Whether its next changes would be kept out too."""


class Naming(Record):
    """The title and branch for a run's changes, stored first so that every try makes the same commit."""

    title: str
    branch: str
    source: TextSource
    """Where the description comes from: the agent's file, the agent's answer, or the changed paths."""
    is_assigned: bool
    """Whether the issue that was asked about is assigned to the account."""
    keeps_issue_open: bool = False
    """Whether it is a schedule's standing issue, which no merge closes."""
    separation: Separation | None = None


class Publication(Record):
    """What became of a run's changes."""

    note: str
    """Markdown for the thread."""
    commit: str | None = None
    merge_request_url: str | None = None
    added_to: int | None = None
    """The merge request on whose own branch the commit landed, if it holds all of the changes."""
    has_left_out: bool = False
    """Whether a part of the changes was not committed."""
    would_commit: bool = False
    """Whether a dry run's changes have passed every check."""

    @property
    def has_no_commit(self) -> bool:
        """Whether the agent handed something in, and no commit is known to have come of it."""
        return self.commit is None and bool(self.note) and not self.would_commit
