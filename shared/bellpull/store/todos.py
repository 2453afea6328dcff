"""What is kept so that a to-do and a webhook never both start a run."""

from pydantic import ConfigDict, Field

from bellpull.domain import Record


class TodoCursor(Record):
    """How far an account's to-do list has been read."""

    since: float
    """No earlier to-do is taken, since nobody noted then which webhooks came."""
    last_id: int = 0


class TodoFault(Record):
    """The polls in a row that could not read an account's to-do list."""

    since: float
    polls: int
    cause: str


class WebhookTodoPair(Record):
    """One time that somebody turned to an account on an item, as a webhook told it, a to-do, or both."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    kind: str
    username: str
    at: float
    run_id: str
    hook_id: str | None = None
    """The run id that the webhook gives by itself."""
    todo_id: int | None = None
    is_opening: bool = False
    """Whether the item was new, so that none of its to-dos is too early to belong to this pair."""
    may_be_spurious: bool = Field(default=False, alias="is_doubted")
    """The webhook may have reported something that never happened, so it started nothing."""


class WebhookTodoPairs(Record):
    latest: tuple[WebhookTodoPair, ...] = ()
