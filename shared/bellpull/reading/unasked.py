"""What a goal may quote from an item that the request does not name.

Nobody asked for it, so it is held to the answer's readers even without `limit_reads_to_audience`.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

from bellpull.clients.gitlab.models import Item
from bellpull.domain import Project
from bellpull.reading.rights import ProjectAccess, RunRights
from bellpull.store.launch import Launch

Feature = Literal["issues", "merge_requests"]


class UnaskedAccess(NamedTuple):
    access: ProjectAccess
    shows_internal_notes: bool

    def shows(self, item: Item) -> bool:
        return not item.confidential or self.access.sees_confidential


def unasked_access(
    rights: RunRights, launch: Launch, feature: Feature, project_id: int
) -> UnaskedAccess | None:
    """Return what the person, the account and every reader of the answer may now see of the feature."""
    access = rights.to(feature, project_id)
    if access is None or not _readers_see(launch, access.project, feature):
        return None
    is_confidential_seen = access.sees_confidential and _readers_see_confidential(launch, access.project)
    return UnaskedAccess(
        replace(access, sees_confidential=is_confidential_seen),
        shows_internal_notes=is_confidential_seen and launch.readers == "members",
    )


def _readers_see(launch: Launch, project: Project, feature: Feature) -> bool:
    is_open = feature not in project.members_only
    if project.id != launch.project.id or launch.readers == "outsiders":
        return is_open and project.visibility == "public"
    return is_open or project.visibility == "private" or launch.readers == "members"


def _readers_see_confidential(launch: Launch, project: Project) -> bool:
    if project.id != launch.project.id:
        return False
    if launch.readers == "members":
        return True
    # Guests read a private project's issues, but not its merge requests. Anybody may be in a chat.
    is_in_merge_request = bool(launch.answers_in_gitlab) and launch.merge_request_id is not None
    return is_in_merge_request and project.visibility == "private"
