"""An account's to-do list."""

from collections.abc import Callable, Iterator
from datetime import datetime

from bellpull.clients.gitlab.lists import one_page
from bellpull.clients.gitlab.transport import Transport
from bellpull.domain import Record, Resource, User

# GitLab builds a whole issue or merge request for each entry, so a long page is slow.
FIRST_TODOS = 3
_PER_PAGE = 25
MAX_TODO_PAGES = 20


class _TodoProject(Record):
    id: int
    path_with_namespace: str


class _TodoTarget(Record):
    """A to-do's item as it is now, and not as it was when the to-do was made."""

    id: int | str | None = None
    iid: int | None = None
    state: str | None = None
    sha: str | None = None
    assignees: tuple[User, ...] | None = None
    reviewers: tuple[User, ...] | None = None


class Todo(Record):
    id: int
    action_name: str
    author: User | None = None
    project: _TodoProject | None = None
    target_type: str
    target: _TodoTarget | None = None
    target_url: str | None = None
    created_at: datetime

    @property
    def at(self) -> float:
        return self.created_at.timestamp()

    @property
    def note_id(self) -> int | None:
        number = (self.target_url or "").partition("#note_")[2]
        return int(number) if number.isdecimal() else None

    @property
    def resource(self) -> Resource | None:
        if self.target is None or self.target.iid is None:
            return None
        if self.target_type == "MergeRequest":
            return Resource(kind="merge_request", iid=self.target.iid)
        is_issue = self.target_type in ("Issue", "WorkItem")
        return Resource(kind="issue", iid=self.target.iid) if is_issue else None


def newest_todos(gitlab: Transport, state: str, is_new: Callable[[Todo], bool]) -> Iterator[Todo]:
    """Yield to-dos, newest first, up to the first page that has a to-do which is not new.

    The first few are asked for by themselves.
    """
    seen: set[int] = set()
    for page, size in [(1, FIRST_TODOS), *((page, _PER_PAGE) for page in range(1, MAX_TODO_PAGES + 1))]:
        rows, next_page = one_page(gitlab, "/todos", page, per_page=size, state=state)
        todos = list(map(Todo.model_validate, rows))
        yield from (todo for todo in todos if todo.id not in seen)
        seen.update(todo.id for todo in todos)
        if next_page is None or not all(map(is_new, todos)):
            return


def mark_all_done(gitlab: Transport) -> None:
    gitlab.request("post", "/todos/mark_as_done")
