"""Links between issues and merge requests, and when an issue was closed or reopened."""

import re
from collections.abc import Iterable
from functools import partial

from .. import closing, permissions, views
from ..errors import not_found, refusal
from ..model import AccessLevel, Item, Json, MergeRequest, Note
from ..routing import ISSUE, MERGE_REQUEST, Call, Reply, Routes

routes = Routes()
MAX_LINKS = 100


@routes.on("POST", f"{ISSUE}/links")
def link_issues(call: Call) -> Json:
    source, project = call.issue(), call.gitlab.state.project(call.required("target_project_id"))
    target = project.issues.get(call.number("target_issue_iid")) if project else None
    if target is None or not permissions.reads(target, call.user):
        raise not_found()
    for issue in (source, target):
        call.require(issue.project, AccessLevel.GUEST)
    if target in source.linked:
        raise refusal(409, "Issue(s) already assigned")
    if target is source:
        raise refusal(422, f"#{target.iid} cannot be added: cannot be related to itself")
    if max(len(source.linked), len(target.linked)) >= MAX_LINKS:
        raise refusal(422, f"#{target.iid} cannot be added: an issue has at most {MAX_LINKS} links")
    source.linked.append(target)
    target.linked.append(source)
    ends = {"source_issue": views.item(call.gitlab, source), "target_issue": views.item(call.gitlab, target)}
    return ends | {"link_type": "relates_to"}


@routes.on("GET", f"{ISSUE}/links")
def list_links(call: Call) -> Reply:
    """List an issue's links, without pages. Only the paid tiers have other kinds of link."""
    readable = _readable(call, call.issue().linked)
    return Reply(200, [views.item(call.gitlab, issue) | {"link_type": "relates_to"} for issue in readable])


@routes.on("GET", f"{ISSUE}/resource_state_events")
def list_state_events(call: Call) -> Reply:
    def view(event: Note) -> Json:
        user, at = views.user(call.gitlab, event.author), views.timestamp(event.created_at)
        return {"id": event.id, "user": user, "created_at": at, "state": event.body}

    return call.page(call.issue().state_events, view)


@routes.on("GET", f"{ISSUE}/related_merge_requests")
def list_related_merge_requests(call: Call) -> Reply:
    issue, projects = call.issue(), call.gitlab.state.projects.values()
    found = [each for project in projects for each in project.merge_requests.values() if _names(each, issue)]
    return call.page(_readable(call, found), partial(views.item, call.gitlab))


@routes.on("GET", f"{MERGE_REQUEST}/related_issues")
def list_related_issues(call: Call) -> Reply:
    request, projects = call.merge_request(), call.gitlab.state.projects.values()
    named = [each for project in projects for each in project.issues.values() if _names(request, each)]
    found = dict.fromkeys([*named, *closing.closed_by(call.gitlab, request)])
    return call.page(_readable(call, found), partial(views.item, call.gitlab))


def _readable(call: Call, items: Iterable[Item]) -> list[Item]:
    return [item for item in items if permissions.reads(item, call.viewer)]


def _names(request: MergeRequest, issue: Item) -> bool:
    text = "\n".join([request.title, request.description or "", *(note.body for note in request.notes)])
    optional = "?" if request.project is issue.project else ""
    project = f"(?:{re.escape(issue.project.full_path)}){optional}"
    return bool(re.search(rf"(?<![\w/.-]){project}#{issue.iid}\b", text))
