"""When GitLab makes a to-do, and when it marks one as done by itself."""

import re
from collections.abc import Iterable

from . import permissions
from .instance import Instance
from .model import Item, Note, Noteable, Snippet, TodoEntry, User

# Wider than GitLab's rule, which passes over code.
_NAME = re.compile(r"(?<!\w)@([\w.-]*\w)")


def people_added(gitlab: Instance, item: Item, actor: User, field: str, people: Iterable[User]) -> None:
    """Make a to-do for each new assignee or reviewer, unless the same to-do is still pending."""
    action = "assigned" if field == "assignees" else "review_requested"
    for user in people:
        if not any(todo.action == action for todo in _pending(gitlab, user, item)):
            _add(gitlab, user, actor, action, item, None)


def text_saved(
    gitlab: Instance, target: Noteable, actor: User, text: str | None, before: str | None, note: Note | None
) -> None:
    for name in sorted(_names(text) - _names(before)):
        user = gitlab.state.user_named(name)
        if (
            user
            and permissions.reads(target, user)
            and (not note or permissions.reads_note(target, note, user))
        ):
            is_direct = (text or "").lower().startswith(f"@{name}")
            _add(gitlab, user, actor, "directly_addressed" if is_direct else "mentioned", target, note)


def note_saved(
    gitlab: Instance, target: Noteable, note: Note, actor: User, before: str | None = None
) -> None:
    """Mark the writer's to-dos as done, and make to-dos for the people whom the note mentions.

    A plain comment marks all the writer's to-dos on the item, and a note in a thread only that thread's.
    """
    if isinstance(target, Snippet):
        return
    for todo in _pending(gitlab, actor, target):
        if note.type is None or (todo.note and todo.note.discussion_id == note.discussion_id):
            todo.state = "done"
    text_saved(gitlab, target, actor, note.body, before, note)


def _names(text: str | None) -> set[str]:
    return set(_NAME.findall((text or "").lower()))


def _pending(gitlab: Instance, user: User, target: Noteable) -> list[TodoEntry]:
    own = (todo for todo in gitlab.state.todos if todo.user is user and todo.target is target)
    return [todo for todo in own if todo.state == "pending"]


def _add(
    gitlab: Instance, user: User, author: User, action: str, target: Noteable, note: Note | None
) -> None:
    todo = TodoEntry(gitlab.state.next_id("todo"), user, author, action, target, note, gitlab.clock())
    gitlab.state.todos.append(todo)
