"""Reading the accounts' to-do lists, which also hold the requests whose webhooks never came."""

from collections.abc import Iterable

from bellpull.batches import Message
from bellpull.catalog.index import load_index
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.todos import FIRST_TODOS, Todo, mark_all_done, newest_todos
from bellpull.errors import PassingFault, Refused
from bellpull.services import Services
from bellpull.store.todos import TodoCursor, TodoFault
from bellpull.surfaces.gitlab.recovery.lost_requests import KINDS, is_too_old
from bellpull.surfaces.gitlab.triggers.note_edits import note_run_id
from bellpull.telemetry import count, log_fault

WEBHOOK_SECONDS = 120
"""How long a webhook is given to arrive and be handled."""
_ONE_ACT_SECONDS = 2


def poll(services: Services, message: Message) -> None:
    """Queue a message for each account, so that a slow list or a dead token delays no other account."""
    try:
        accounts = load_index(services.store.config).answering_accounts
    except PassingFault as fault:  # Such as before the first `apply`. The next poll tries again.
        return log_fault("The to-do lists were not read", fault)
    for name, account_id in accounts.items():
        account = {"account": name, "account_id": account_id}
        services.trigger_queue.send({"kind": "todo_list", "at_once": bool(message.get("at_once"))} | account)
    return None


def read_list(services: Services, message: Message) -> None:
    cursors, key, now = services.store.todo_cursors, str(message["account_id"]), services.clock()
    if (cursor := cursors.get(key)) is None:
        cursors.add(key, cursor := TodoCursor(since=now))  # The first poll after an upgrade.
    try:
        todos = _unread(services.gitlab.acting_as(message["account"]), cursor, now)
    except (PassingFault, Refused) as fault:
        # The next poll is its retry. A dead letter every five minutes would bury those that matter.
        log_fault("A to-do list could not be read", fault, account=message["account"])
        earlier = services.store.todo_faults.get(key)
        since, polls = (earlier.since, earlier.polls) if earlier else (now, 0)
        services.store.todo_faults.put(key, TodoFault(since=since, polls=polls + 1, cause=str(fault)))
        return count("TodoListsUnread")
    acts, repeated = _acts(todos), _repeated(todos)
    last_id = _last_due_id(acts, now) or cursor.last_id
    for act in acts:
        is_due = message["at_once"] or act[0].id <= last_id
        if is_due and _may_ask(act[0]) and not _has_run(services, act[0], message["account_id"]):
            found = {
                "todos": [todo.model_dump(mode="json") for todo in act],
                "repeated": [todo.id for todo in act if todo.id in repeated],
            }
            services.trigger_queue.send({"kind": "todos", "account": message["account"]} | found)
    if last_id != cursor.last_id:
        cursors.replace(key, cursor, cursor.model_copy(update={"last_id": last_id}))
    return None


def _unread(gitlab: GitLab, cursor: TodoCursor, now: float) -> list[Todo]:
    """Return the to-dos after the cursor, oldest first, and mark pending to-dos as done where needed."""

    def is_new(todo: Todo) -> bool:
        return todo.id > cursor.last_id and todo.at >= cursor.since and not is_too_old(todo, now)

    pending = list(newest_todos(gitlab, "pending", is_new))
    # The account's own note marks to-dos as done, also one that it has never heard of.
    todos = {todo.id: todo for todo in (*pending, *newest_todos(gitlab, "done", is_new))}
    # While an assignment or a review request is pending, the next on its item would make no to-do.
    # One may also lie beyond the entries that were read.
    if len(pending) >= FIRST_TODOS or any(
        todo.action_name in ("assigned", "review_requested") for todo in pending
    ):
        mark_all_done(gitlab)
    return sorted(filter(is_new, todos.values()), key=lambda todo: todo.id)


def _last_due_id(acts: list[list[Todo]], now: float) -> int:
    """Return the id of the last to-do whose webhook has had time to arrive.

    The id never splits the to-dos of one action, since the next poll would take the rest for another request.
    """
    last_id = max((act[-1].id for act in acts if act[0].at <= now - WEBHOOK_SECONDS), default=0)
    for act in acts:
        if act[0].id <= last_id:
            last_id = max(last_id, act[-1].id)
    return last_id


def _repeated(todos: list[Todo]) -> set[int]:
    """Return the ids of the to-dos whose author later repeated the same action on the same item."""
    newest = {(todo.action_name, todo.project, todo.resource, todo.author): todo.id for todo in todos}
    return {todo.id for todo in todos}.difference(newest.values())


def _may_ask(todo: Todo) -> bool:
    return todo.action_name in KINDS and all((todo.project, todo.author, todo.target))


def _has_run(services: Services, todo: Todo, account_id: int) -> bool:
    """Return whether the to-do's note already has a run.

    That is true of most to-dos, and saves a queue message for each.
    """
    if todo.project is None or todo.note_id is None:
        return False
    return services.store.runs.get(note_run_id(todo.project.id, todo.note_id, account_id)) is not None


def _acts(todos: Iterable[Todo]) -> list[list[Todo]]:
    """Group the to-dos by the action that made them.

    One edit can assign, request a review and mention. That is one webhook, but a to-do for each.
    """
    acts: list[list[Todo]] = []
    for todo in todos:
        if act := next((act for act in reversed(acts) if _belongs_to(act, todo)), None):
            act.append(todo)
        else:
            acts.append([todo])
    return acts


def _belongs_to(act: list[Todo], todo: Todo) -> bool:
    first = act[0]
    return (
        todo.at - first.at <= _ONE_ACT_SECONDS
        and all(_may_ask(each) and each.note_id is None for each in (first, todo))
        and (first.project, first.resource, first.author) == (todo.project, todo.resource, todo.author)
        and all(each.action_name != todo.action_name for each in act)
    )
