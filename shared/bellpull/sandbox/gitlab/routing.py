"""Routes, and what a handler knows about the call that it answers."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, TypeVar
from urllib.parse import unquote, urlencode

from . import permissions
from .errors import ApiError, bad_parameter, forbidden, not_found, refusal, unauthorized
from .instance import Instance
from .model import AccessLevel, Container, Group, Item, Json, MergeRequest, Project, Token, User

Row = TypeVar("Row")


@dataclass
class Reply:
    status: int
    body: Any = None
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Call:
    gitlab: Instance
    method: str
    path: str
    parameters: Json
    token: Token | None
    parts: dict[str, str] = field(default_factory=dict)
    address: str = "127.0.0.1"
    """The caller's IP address."""

    @property
    def viewer(self) -> User | None:
        return self.token.user if self.token else None

    @property
    def user(self) -> User:
        if self.token is None:
            raise unauthorized()
        return self.token.user

    def has(self, name: str) -> bool:
        return self.parameters.get(name) is not None

    def required(self, name: str) -> str:
        if not self.has(name):
            raise bad_parameter(f"{name} is missing")
        return self.text(name)

    def text(self, name: str, default: str = "") -> str:
        if isinstance(self.parameters.get(name), dict | list):
            raise bad_parameter(f"{name} is invalid")
        return str(self.parameters[name]) if self.has(name) else default

    def number(self, name: str, default: int | None = None) -> int:
        if default is not None and not self.has(name):
            return default
        return _number(name, self.required(name))

    def moment(self, name: str) -> float:
        try:
            moment = datetime.fromisoformat(self.text(name, "1970-01-01"))
        except ValueError:
            raise bad_parameter(f"{name} is invalid") from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    def flag(self, name: str, default: bool = False) -> bool:
        return self.text(name, str(default)).lower() in ("true", "1", "yes")

    def choice(self, name: str, allowed: Collection[str], default: str) -> str:
        if self.has(name) and self.text(name) not in allowed:
            raise bad_parameter(f"{name} does not have a valid value")
        return self.text(name, default)

    def words(self, name: str) -> list[str]:
        value = self.parameters.get(name) or []
        values = value if isinstance(value, list) else str(value).split(",")
        return [word for each in values if (word := str(each).strip())]

    def numbers(self, name: str) -> list[int]:
        return [_number(name, word) for word in self.words(name)]

    def id(self, part: str) -> int:
        return _number(part, self.parts[part])

    def one(self, rows: Mapping[int, Row], part: str, kind: str = "") -> Row:
        if self.id(part) not in rows:
            raise not_found(kind)
        return rows[self.id(part)]

    def project(self, role: AccessLevel = AccessLevel.NONE) -> Project:
        project = self.gitlab.state.project(self.parts["project"])
        if project is None or not project.visible_to(self.viewer) or not project.admits(self.address):
            raise not_found("Project")
        if self.method not in ("GET", "HEAD") and not project.answers_to(self.parts["project"]):
            raise refusal(405, "Non GET methods are not allowed for moved projects")
        self.require(project, role)
        return project

    def project_with_code(self) -> Project:
        project = self.project()
        if not permissions.reads_code(project, self.viewer):
            raise forbidden()
        return project

    def group(self, role: AccessLevel = AccessLevel.NONE) -> Group:
        group = self.gitlab.state.group(self.parts["group"])
        if group is None or not self.sees_group(group):
            raise not_found("Group")
        self.require(group, role)
        return group

    def sees_group(self, group: Group) -> bool:
        """Return whether the caller may see the group.

        A member of something below a private group may read the group itself.
        """
        state, viewer = self.gitlab.state, self.viewer
        if not group.admits(self.address) and group.role_of(viewer) < AccessLevel.OWNER:
            return False
        below = (each for each in (*state.groups.values(), *state.projects.values()) if group in each.lineage)
        return group.visible_to(viewer) or any(each.role_of(viewer) for each in below)

    def container(self, *, to_change: bool = False) -> Container:
        """Return the project or group in the path.

        Changing a project's settings takes a Maintainer, and a group's an Owner.
        """
        if "project" in self.parts:
            return self.project(AccessLevel.MAINTAINER if to_change else AccessLevel.NONE)
        return self.group(AccessLevel.OWNER if to_change else AccessLevel.NONE)

    def issue(self) -> Item:
        issue = self.one(self.project().issues, "issue")
        if not permissions.reads(issue, self.viewer):
            raise not_found()
        return issue

    def merge_request(self) -> MergeRequest:
        return self.one(self.project_with_code().merge_requests, "merge_request")

    def require(self, container: Container, role: AccessLevel) -> None:
        if role and not self.user.admin and container.role_of(self.user) < role:
            raise forbidden()

    def ordered(self, rows: Sequence[Row], keys: Collection[str]) -> list[Row]:
        key = self.choice("order_by", keys, "created_at")
        descending = self.choice("sort", ("asc", "desc"), "desc") == "desc"
        return sorted(rows, key=lambda row: (getattr(row, key), vars(row)["id"]), reverse=descending)

    def page(self, rows: Sequence[Row], view: Callable[[Row], Json | None]) -> Reply:
        """Reply with the requested page of the rows.

        A row that `view` hides is dropped after paging, so a page may be short.
        """
        size = min(max(self.number("per_page", 20), 1), 100)
        number = max(self.number("page", 1), 1)
        last = max(-(-len(rows) // size), 1)
        links = {"first": 1, "last": last}
        if number < last:
            links["next"] = number + 1
        if number > 1:
            links["prev"] = number - 1
        headers = {
            "X-Page": str(number),
            "X-Per-Page": str(size),
            "X-Next-Page": str(links.get("next", "")),
            "X-Prev-Page": str(links.get("prev", "")),
            "X-Total": str(len(rows)),
            "X-Total-Pages": str(last),
            "Link": ", ".join(f'<{self._page_url(page)}>; rel="{name}"' for name, page in links.items()),
        }
        shown = (view(row) for row in rows[(number - 1) * size : number * size])
        return Reply(200, [row for row in shown if row is not None], headers)

    def _page_url(self, page: int) -> str:
        query = {
            f"{name}[]" if isinstance(value, list) else name: value for name, value in self.parameters.items()
        }
        return f"{self.gitlab.url}/api/v4{self.path}?{urlencode({**query, 'page': page}, doseq=True)}"


Handler = Callable[[Call], Reply | Json | list[Json] | None]


class Routes:
    """A table of routes and their handlers.

    A plain result is 201 for a POST, and otherwise 200. `None` is 204.
    """

    def __init__(self, *others: "Routes") -> None:
        self._table: list[tuple[str, re.Pattern[str], Handler]] = [
            row for each in others for row in each._table
        ]

    def on(self, method: str, *templates: str) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            for template in templates:
                pattern = re.compile(re.sub(r":(\w+)", r"(?P<\1>[^/]+)", template) + "/?")
                self._table.append((method, pattern, handler))
            return handler

        return register

    def answer(self, call: Call) -> Reply:
        wanted = "GET" if call.method == "HEAD" else call.method
        for method, pattern, handler in self._table:
            if method == wanted and (match := pattern.fullmatch(call.path)):
                call.parts = {name: unquote(part) for name, part in match.groupdict().items()}
                result = handler(call)
                if isinstance(result, Reply):
                    return result
                return Reply(204) if result is None else Reply(201 if method == "POST" else 200, result)
        raise ApiError(404, {"error": "404 Not Found"})


def below(parents: Collection[str], suffix: str) -> list[str]:
    return [parent + suffix for parent in parents]


PROJECT = "/projects/:project"
GROUP = "/groups/:group"
CONTAINERS = (PROJECT, GROUP)
ISSUE = f"{PROJECT}/issues/:issue"
MERGE_REQUEST = f"{PROJECT}/merge_requests/:merge_request"


def _number(name: str, text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise bad_parameter(f"{name} is invalid") from None
