"""The GitLab calls that open, link and close issues."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from bellpull.clients.gitlab import lists
from bellpull.clients.gitlab.models import Item
from bellpull.clients.gitlab.transport import Transport
from bellpull.errors import Refused


def create(gitlab: Transport, project_id: int, **fields: Any) -> Item:
    """Open an issue. GitLab runs its description's quick actions, and makes the labels that are missing."""
    return Item.model_validate(gitlab.call("post", f"/projects/{project_id}/issues", **fields))


def opened_by(gitlab: Transport, project_id: int, author_id: int, since: float) -> Iterator[Item]:
    """Return an author's issues in any state, newest first."""
    after = datetime.fromtimestamp(since, UTC).isoformat()
    found = gitlab.pages(f"/projects/{project_id}/issues", author_id=author_id, created_after=after)
    return map(Item.model_validate, found)


def link(gitlab: Transport, project_id: int, iid: int, other_iid: int) -> bool:
    """Relate two issues of a project, and return whether they are related now.

    GitLab refuses if one of them is gone, or has 100 links already.
    """
    other = {"target_project_id": project_id, "target_issue_iid": other_iid}
    try:
        gitlab.call("post", f"/projects/{project_id}/issues/{iid}/links", **other)
    except Refused as refusal:
        return refusal.status == 409  # They were related before.
    return True


def are_linked(gitlab: Transport, project_id: int, iid: int, other_iid: int) -> bool:
    links = gitlab.call("get", f"/projects/{project_id}/issues/{iid}/links")
    return any((each["project_id"], each["iid"]) == (project_id, other_iid) for each in links)


def close(gitlab: Transport, project_id: int, iid: int) -> None:
    gitlab.call("put", f"/projects/{project_id}/issues/{iid}", state_event="close")


def last_reopening(gitlab: Transport, project_id: int, iid: int) -> int:
    """Return the id of the newest event that reopened the issue, or 0."""
    path = f"/projects/{project_id}/issues/{iid}/resource_state_events"
    events, _ = lists.bounded(gitlab, path, lambda: True)
    return max((event["id"] for event in events if event["state"] == "reopened"), default=0)
