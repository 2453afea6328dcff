"""The GitLab calls about users and their roles."""

from collections.abc import Mapping, Sequence
from typing import Any

from bellpull.clients.gitlab.models import (
    Profile,
)
from bellpull.clients.gitlab.transport import Transport, suppress_refusal
from bellpull.domain import Role


def _access_level(member: Mapping[str, Any] | None) -> int:
    """Return a member's access level. Blocked accounts and unapproved memberships have none."""
    if (
        not member
        or member.get("state", "active") != "active"
        or member.get("membership_state") == "awaiting"
    ):
        return Role.NONE
    return int(member["access_level"])


class MemberCalls(Transport):
    def user(self, user_id: int) -> Profile | None:
        data = self.find(f"/users/{user_id}")
        return Profile.model_validate(data) if data else None

    def user_named(self, username: str) -> Profile | None:
        found = self.call("get", "/users", username=username)
        return Profile.model_validate(found[0]) if found else None

    def commit_identity(self) -> tuple[str, str]:
        """Return the name and the address by which GitLab knows this account's commits."""
        own = self.call("get", "/user")
        return own["name"], own.get("commit_email") or own["email"]

    def role(self, project_id: int, user_id: int) -> int:
        return self.role_in(f"/projects/{project_id}", user_id)

    def role_in(self, owner: str, user_id: int) -> int:
        return _access_level(self.find(f"{owner}/members/all/{user_id}"))

    def least_role(self, project_id: int, user_ids: Sequence[int]) -> int:
        """Return several people's lowest role, in one call. GitLab allows 200 such calls a minute."""
        found = self.call("get", f"/projects/{project_id}/members/all", **{"user_ids[]": list(user_ids)})
        members = {member["id"]: member for member in found}
        return min(_access_level(members.get(user_id)) for user_id in user_ids)

    def lacking_role(self, project_id: int, user_ids: Sequence[int], role: Role) -> list[int]:
        """Return the users who have less than this role.

        Direct members are read first, since requests need the 200 calls a minute that `least_role` uses.
        """
        lacking = list(user_ids)
        for path in (f"/projects/{project_id}/members", f"/projects/{project_id}/members/all"):
            batches = [lacking[start : start + 100] for start in range(0, len(lacking), 100)]
            found = (member for ids in batches for member in self.pages(path, **{"user_ids[]": ids}))
            having = {member["id"] for member in found if _access_level(member) >= role}
            lacking = [user_id for user_id in lacking if user_id not in having]
        return lacking

    def has_access(self, project_id: int, role: Role) -> bool:
        """Return whether the caller's role is in effect yet. The list of members shows it earlier."""
        only = {"id_after": project_id - 1, "id_before": project_id + 1}
        return bool(self.call("get", "/projects", min_access_level=int(role), simple="true", **only))

    def add_member(self, owner: str, user_id: int, role: Role) -> None:
        """Add a direct member to a project or group, or set the role of one who is there."""
        with suppress_refusal(409):
            self.call("post", f"{owner}/members", user_id=user_id, access_level=int(role))
            return
        self.call("put", f"{owner}/members/{user_id}", access_level=int(role))
