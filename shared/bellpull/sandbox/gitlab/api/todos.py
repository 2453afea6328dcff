"""The caller's to-do list."""

from functools import partial

from .. import permissions, views
from ..model import CommitThreads, Item, Json, TodoEntry
from ..routing import Call, Reply, Routes

routes = Routes()


@routes.on("GET", "/todos")
def list_todos(call: Call) -> Reply:
    return call.page(_own(call, call.text("state") or "pending")[::-1], partial(_view, call))


@routes.on("POST", "/todos/mark_as_done")
def mark_all_as_done(call: Call) -> None:
    for todo in _own(call, "pending"):
        todo.state = "done"


def _own(call: Call, state: str) -> list[TodoEntry]:
    user = call.user
    own = (todo for todo in call.gitlab.state.todos if todo.user is user and todo.state == state)
    # A note's to-dos are deleted with it.
    return [todo for todo in own if todo.note is None or todo.note in todo.target.notes]


def _view(call: Call, todo: TodoEntry) -> Json | None:
    gitlab, target = call.gitlab, todo.target
    if not permissions.reads(target, call.user):
        return None
    shown: Json = views.item(gitlab, target) if isinstance(target, Item) else {}
    return views.fields(todo, "id state created_at") | {
        "project": views.fields(target.project, "id name path")
        | {"path_with_namespace": target.project.full_path},
        "author": views.user(gitlab, todo.author),
        "action_name": todo.action,
        "target_type": target.kind,
        "target": {"id": target.sha} if isinstance(target, CommitThreads) else shown,
        "target_url": views.web_url(gitlab, target) + (f"#note_{todo.note.id}" if todo.note else ""),
        "body": todo.note.body if todo.note else shown.get("title"),
    }
