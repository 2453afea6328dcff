"""Reads the states and resolved threads of many merge requests at once. Deleted ones are left out."""

from collections.abc import Sequence
from typing import NamedTuple

from bellpull.clients.gitlab.transport import Transport
from bellpull.errors import Refused

# By id, since a project's path can change.
_THREADS_QUERY = (
    "query($project: ID!, $iids: [String!], $after: String) { projects(ids: [$project], first: 1) { nodes { "
    "mergeRequests(iids: $iids) { nodes { iid discussions(first: 100, after: $after) { "
    "nodes { id resolved } pageInfo { hasNextPage endCursor } } } } } } }"
)


class ResolvedPage(NamedTuple):
    thread_ids: frozenset[str]
    after: str | None
    """Where the merge request's next page begins, if it has one."""


NO_THREADS = ResolvedPage(frozenset(), None)


def states(gitlab: Transport, project_id: int, iids: Sequence[int]) -> dict[int, str]:
    """Return the states of up to 100 merge requests, by number."""
    path = f"/projects/{project_id}/merge_requests"
    found = gitlab.call("get", path, view="simple", per_page=100, **{"iids[]": list(iids)})
    return {item["iid"]: item["state"] for item in found}


def resolved_threads(
    gitlab: Transport, project_id: int, iids: Sequence[int], after: str | None = None
) -> dict[int, ResolvedPage]:
    """Return a page of each merge request's resolved threads, through GraphQL.

    The REST API would take a call for each merge request, and send every note's text.
    """
    project = f"gid://gitlab/Project/{project_id}"
    projects = gitlab.graphql(_THREADS_QUERY, project=project, iids=list(map(str, iids)), after=after)
    requests = next((found["mergeRequests"] for found in projects["projects"]["nodes"] if found), None)
    if requests is None:
        raise Refused("GitLab does not show the project's merge requests.", status=404)
    pages = {}
    for request in filter(None, requests["nodes"]):
        threads, page = request["discussions"]["nodes"], request["discussions"]["pageInfo"]
        resolved = frozenset(each["id"].rpartition("/")[2] for each in threads if each and each["resolved"])
        pages[int(request["iid"])] = ResolvedPage(
            resolved, page["endCursor"] if page["hasNextPage"] else None
        )
    return pages
