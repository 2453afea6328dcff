"""Making groups and projects."""

import re

from . import events
from .errors import invalid, refusal
from .instance import Instance
from .model import VISIBILITY_LEVELS, AccessLevel, Group, Project, User

_PATH = re.compile(r"\w([\w.-]*\w)?(?<!\.git)(?<!\.atom)", re.ASCII)


def create_group(gitlab: Instance, parent: Group | None, name: str, path: str, visibility: str) -> Group:
    _check(gitlab, parent, name, path, visibility)
    group = Group(
        id=gitlab.state.next_id("group"),
        name=name,
        path=path,
        parent=parent,
        visibility=visibility,
        created_at=gitlab.clock(),
    )
    gitlab.state.groups[group.id] = group
    if parent:
        events.subgroup_created(gitlab, group, parent)
    return group


def personal_namespace(gitlab: Instance, user: User) -> Group:
    """Return a user's personal namespace.

    It is kept out of `State.groups`, because the groups API does not serve it.
    """
    for project in gitlab.state.projects.values():
        if project.parent.kind == "user" and user.id in project.parent.members:
            return project.parent
    return Group(
        id=gitlab.state.next_id("group"),
        name=user.name,
        path=user.username,
        parent=None,
        visibility="public",
        created_at=gitlab.clock(),
        kind="user",
        members={user.id: AccessLevel.OWNER},
    )


def create_project(
    gitlab: Instance, parent: Group, name: str, path: str, visibility: str, default_branch: str = "main"
) -> Project:
    _check(gitlab, parent, name, path, visibility)
    project = Project(
        id=gitlab.state.next_id("project"),
        name=name,
        path=path,
        parent=parent,
        visibility=visibility,
        created_at=gitlab.clock(),
        last_activity_at=gitlab.clock(),
        default_branch=default_branch,
        push_rules=dict(gitlab.policies.push_rules),
    )
    gitlab.state.projects[project.id] = project
    gitlab.repository(project).create(default_branch)
    events.project_created(gitlab, project)
    return project


def check_visibility(parent: Group | None, visibility: str) -> None:
    if parent and VISIBILITY_LEVELS[visibility] > VISIBILITY_LEVELS[parent.visibility]:
        raise invalid("visibility_level", f"{visibility} is not allowed in a {parent.visibility} group.")


def _check(gitlab: Instance, parent: Group | None, name: str, path: str, visibility: str) -> None:
    if not _PATH.fullmatch(path):
        raise invalid("path", "can only include non-accented letters, digits, '_', '-' and '.'.")
    check_visibility(parent, visibility)
    state = gitlab.state
    siblings = [each for each in (*state.groups.values(), *state.projects.values()) if each.parent is parent]
    taken = ["path"] if any(each.path.lower() == path.lower() for each in siblings) else []
    if any(each.name == name for each in siblings):
        taken += ["name", "project_namespace.name"]
    if taken:
        raise refusal(400, {field: ["has already been taken"] for field in taken})
