"""What a run's changes are called, and what became of them."""

from typing import Literal

from bellpull.domain import Record

TextSource = Literal["agent", "answer", "paths"]


class Naming(Record):
    """What a run's changes are called. It is stored before the commit, so every try makes the same one."""

    title: str
    branch: str
    source: TextSource
    """Whose words describe them: what the agent wrote for the purpose, its answer, or nobody's."""
    is_assigned: bool
    """Whether the issue that was asked about is assigned to the account."""


class Publication(Record):
    """What became of a run's changes."""

    note: str
    """Markdown for the thread."""
    commit: str | None = None
    merge_request_url: str | None = None
    added_to: int | None = None
    """The merge request on whose own branch the commit landed, if it holds all of the changes."""
