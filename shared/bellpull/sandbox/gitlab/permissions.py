"""Who may do what, beyond a plain comparison of roles."""

import re

from .model import (
    AccessLevel,
    CommitThreads,
    Item,
    MergeRequest,
    Note,
    Noteable,
    Project,
    Protection,
    Snippet,
    User,
)


def reads_code(project: Project, user: User | None) -> bool:
    """Return whether the user may read the project's code.

    A Guest of a private project sees its issues, but neither its code nor its merge requests.
    """
    return project.open_to(user) or project.role_of(user) >= AccessLevel.REPORTER


def reads(target: Noteable, user: User | None) -> bool:
    project = target.project
    if isinstance(target, MergeRequest | CommitThreads):
        return reads_code(project, user)
    if not project.visible_to(user):
        return False
    if isinstance(target, Item) and target.confidential:
        return (
            project.role_of(user) >= AccessLevel.PLANNER or user is target.author or user in target.assignees
        )
    if isinstance(target, Snippet) and target.visibility == "private":
        return project.role_of(user) > AccessLevel.NONE
    return True


def reads_note(target: Noteable, note: Note, user: User | None) -> bool:
    return not note.internal or target.project.role_of(user) >= AccessLevel.PLANNER


def administers(item: Item, user: User) -> bool:
    """Return whether the user may set assignees, reviewers and labels."""
    return item.project.role_of(user) >= (
        AccessLevel.DEVELOPER if isinstance(item, MergeRequest) else AccessLevel.PLANNER
    )


def edits(item: Item, user: User) -> bool:
    return administers(item, user) or user is item.author or user in item.assignees


def inherited_protections(project: Project) -> dict[str, Protection]:
    """Return the branch protections of the project's top-level group. Subgroups have none."""
    group = project.parent
    while group.parent:
        group = group.parent
    return group.protected_branches


def protections(project: Project, branch: str) -> list[Protection]:
    rules = [*project.protected_branches.items(), *inherited_protections(project).items()]
    return [rule for pattern, rule in rules if _matches(pattern, branch)]


def _matches(pattern: str, branch: str) -> bool:
    """Return whether a branch matches a protection's pattern. Only `*` is special."""
    return re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), branch) is not None


def pushes(project: Project, user: User | None, branch: str) -> bool:
    role = project.role_of(user)
    if project.archived or project.deleted_on or role < AccessLevel.DEVELOPER:
        return False
    rules = protections(project, branch)
    return not rules or any(AccessLevel.NONE < rule.push <= role for rule in rules)


def merges(project: Project, user: User, branch: str) -> bool:
    """Return whether the user may merge into the branch.

    Running or cancelling a pipeline on a branch takes the same right.
    """
    role = project.role_of(user)
    return pushes(project, user, branch) or any(
        AccessLevel.NONE < rule.merge <= role for rule in protections(project, branch)
    )
