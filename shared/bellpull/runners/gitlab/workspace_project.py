"""Finding and creating a group's workspace project."""

from bellpull.clients.gitlab.api import GitLab
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Project
from bellpull.errors import PassingFault, Refused

UNARCHIVE = "Unarchive it, under Settings > General > Advanced."


def find_workspace(gitlab: GitLab, group: str) -> Project | None:
    project = gitlab.project(f"{group}/{WORKSPACE_NAME}")
    return None if project is None or project.is_deleted else project


def find_or_create(gitlab: GitLab, group: str) -> Project:
    project = find_workspace(gitlab, group) or _create(gitlab, group)
    if project.visibility != "private":
        raise Refused(f"{group}/{WORKSPACE_NAME} holds the model's key and must be private.")
    if project.is_archived:
        raise Refused(f"{group}/{WORKSPACE_NAME} is archived, so it runs no jobs. {UNARCHIVE}")
    return project


def _create(gitlab: GitLab, group: str) -> Project:
    path, group_id = f"{group}/{WORKSPACE_NAME}", gitlab.group_id(group)
    if group_id is None:
        raise Refused(f"The manager account cannot see the group {group}.")
    try:
        return gitlab.create_project(group_id, WORKSPACE_NAME, "Bellpull runs its agents here.")
    except Refused as refusal:
        if refusal.status == 403:
            raise Refused(
                f"This account may not create projects in {group}. Have someone who may create the private "
                f"project {path}, or run `bellpull setup gitlab` with their token.",
                status=403,
            ) from refusal
        if "already been taken" not in str(refusal):
            raise
        if project := find_workspace(gitlab, group):  # Another request won the race.
            return project
        raise PassingFault(
            f"The name {path} is taken, but the project cannot be read.", max_tries=4
        ) from refusal
