"""Pairing an item's webhook with the to-do of the same act. They share no id, only a person and a time.

Whichever comes first gives the run its id, and the other finds it here.
"""

from collections.abc import Sequence

from bellpull.store.store import Store
from bellpull.store.todos import WebhookTodoPair, WebhookTodoPairs

# GitLab makes a to-do just before its webhook, or afterwards in a background job that may have to wait.
_TODO_EARLIER_SECONDS, _TODO_LATER_SECONDS = 30, 900
_KEPT = 50


def pair(store: Store, parent: str, account_id: int, event: WebhookTodoPair) -> WebhookTodoPair:
    """Record a webhook or a to-do, and return it joined with its other half, if that has arrived."""

    def with_event(stored: WebhookTodoPairs) -> WebhookTodoPairs:
        if any(_is_repeat(each, event) for each in stored.latest):
            return stored
        other = _other_half(stored.latest, event)
        ids = {"hook_id": event.hook_id} if event.hook_id else {"todo_id": event.todo_id}
        whole = other.model_copy(update=ids) if other else event
        return WebhookTodoPairs(
            latest=(*(each for each in stored.latest if each is not other), whole)[-_KEPT:]
        )

    known = store.webhook_todo_pairs.change(_key(parent, account_id), WebhookTodoPairs(latest=()), with_event)
    return next(each for each in known.latest if _is_repeat(each, event))


def has_later_webhook(store: Store, parent: str, account_id: int, act: WebhookTodoPair) -> bool:
    """Return whether a later webhook shows that the same person made the same request again."""
    stored = store.webhook_todo_pairs.get(_key(parent, account_id))
    return any(
        (each.kind, each.username) == (act.kind, act.username) and each.at > act.at
        for each in (stored.latest if stored else ())
        # An opening has the time at which it was handled, and nothing on the item came before it.
        if each.hook_id and not each.may_be_spurious and not each.is_opening
    )


def _key(parent: str, account_id: int) -> str:
    return f"gitlab:{parent}:{account_id}"


def _is_repeat(known: WebhookTodoPair, event: WebhookTodoPair) -> bool:
    return known.hook_id == event.hook_id if event.hook_id else known.todo_id == event.todo_id


def _other_half(latest: Sequence[WebhookTodoPair], event: WebhookTodoPair) -> WebhookTodoPair | None:
    def fits(other: WebhookTodoPair) -> bool:
        hook, todo = (event, other) if event.hook_id else (other, event)
        return (
            (hook.todo_id, todo.hook_id) == (None, None)
            and (hook.kind, hook.username) == (todo.kind, todo.username)
            and (hook.is_opening or todo.at >= hook.at - _TODO_EARLIER_SECONDS)
            and todo.at <= hook.at + _TODO_LATER_SECONDS
        )

    return min(filter(fits, latest), key=lambda other: abs(other.at - event.at), default=None)
