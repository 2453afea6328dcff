"""The GitLab calls about a merge request's reviewers."""

from collections.abc import Sequence

from bellpull.clients.gitlab.transport import Transport
from bellpull.domain import User

_SEVERAL = (
    "query($project: ID!, $iid: String!) { projects(ids: [$project], first: 1) { nodes { "
    "mergeRequest(iid: $iid) { allowsMultipleReviewers } } } }"
)


def current(gitlab: Transport, merge_request: str) -> list[User]:
    """Return the reviewers of the merge request at this path."""
    return list(map(User.model_validate, gitlab.call("get", merge_request)["reviewers"]))


def replace(gitlab: Transport, merge_request: str, people: Sequence[User]) -> list[User]:
    """Set the whole list of reviewers, and return those whom GitLab has kept.

    With no error, it drops whoever cannot read the merge request, and on the free tier all but the first.
    """
    saved = gitlab.call("put", merge_request, reviewer_ids=[person.id for person in people])
    return list(map(User.model_validate, saved["reviewers"]))


def may_be_several(gitlab: Transport, project_id: int, iid: int) -> bool:
    """Return whether the merge request can have more than one reviewer. Only GraphQL tells."""
    found = gitlab.graphql(_SEVERAL, project=f"gid://gitlab/Project/{project_id}", iid=str(iid))
    requests = [project["mergeRequest"] for project in found["projects"]["nodes"]]
    return any(request and request["allowsMultipleReviewers"] for request in requests)
