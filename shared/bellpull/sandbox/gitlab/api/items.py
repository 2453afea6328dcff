"""Issues, merge requests and snippets."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from .. import closing, items, permissions, pipelines, positions, reviewing, views
from ..errors import ApiError, bad_parameter, forbidden, invalid, not_found, refusal
from ..model import VISIBILITY_LEVELS, AccessLevel, Item, Json, MergeRequest, Project, Snippet
from ..routing import ISSUE, MERGE_REQUEST, PROJECT, Call, Reply, Routes

routes = Routes()


@routes.on("GET", f"{PROJECT}/issues")
def list_issues(call: Call) -> Reply:
    return _page(call, call.project().issues.values())


@routes.on("POST", f"{PROJECT}/issues")
def create_issue(call: Call) -> Json:
    project = call.project()
    if project.archived:
        raise forbidden()
    issue = items.draft_issue(call.gitlab, project, call.user, call.required("title"))
    items.open_item(call.gitlab, issue, _updates(call, issue))
    return views.item(call.gitlab, issue)


@routes.on("GET", ISSUE)
def get_issue(call: Call) -> Json:
    return views.item(call.gitlab, call.issue())


@routes.on("PUT", ISSUE)
def edit_issue(call: Call) -> Json:
    _edit(call, call.issue())
    return views.item(call.gitlab, call.one(call.project().issues, "issue"))


@routes.on("DELETE", ISSUE)
def delete_issue(call: Call) -> None:
    issue = call.issue()
    role = issue.project.role_of(call.user)
    if role not in (AccessLevel.PLANNER, AccessLevel.OWNER) and not (role and issue.author == call.user):
        raise forbidden()
    del issue.project.issues[issue.iid]
    issue.project.deleted_issues += 1


@routes.on("POST", f"{ISSUE}/move")
def move_issue(call: Call) -> Json:
    return _copy(call, is_move=True)


@routes.on("POST", f"{ISSUE}/clone")
def clone_issue(call: Call) -> Json:
    return _copy(call, is_move=False)


def _copy(call: Call, *, is_move: bool) -> Json:
    issue, target = call.issue(), call.gitlab.state.projects.get(int(call.required("to_project_id")))
    if (
        target is None
        or min(each.role_of(call.user) for each in (target, issue.project)) < AccessLevel.REPORTER
    ):
        raise refusal(400, "You have insufficient permissions.")
    return views.item(call.gitlab, items.copy_issue(call.gitlab, issue, target, call.user, is_move=is_move))


@routes.on("GET", f"{PROJECT}/merge_requests")
def list_merge_requests(call: Call) -> Reply:
    return _page(call, call.project_with_code().merge_requests.values())


@routes.on("POST", f"{PROJECT}/merge_requests")
def create_merge_request(call: Call) -> Json:
    source = call.project(AccessLevel.DEVELOPER)
    target = _target_project(call, source)
    source_branch, target_branch = call.required("source_branch"), call.required("target_branch")
    if (source, source_branch) == (target, target_branch):
        raise refusal(422, ["You can't use same project/branch for source and target"])
    for name, project, branch in (
        ("source_branch", source, source_branch),
        ("target_branch", target, target_branch),
    ):
        if call.gitlab.cached_branch(project, branch) is None:
            raise invalid(name, "does not exist")
    for other in target.merge_requests.values():
        same = (other.source_project, other.source_branch, other.target_branch) == (
            source,
            source_branch,
            target_branch,
        )
        if same and other.state == "opened":
            raise refusal(
                409, [f"Another open merge request already exists for this source branch: !{other.iid}"]
            )
    title = call.required("title")
    request = items.draft_merge_request(
        call.gitlab, source, source_branch, target, target_branch, call.user, title
    )
    request.remove_source_branch = call.flag("remove_source_branch")
    request.squash = call.flag("squash", target.settings.get("squash_option") == "default_on")
    items.open_item(call.gitlab, request, _updates(call, request))
    with suppress(ApiError):
        pipelines.create_for(call.gitlab, request, call.user)
    return _detailed(call, request)


@routes.on("GET", MERGE_REQUEST)
def get_merge_request(call: Call) -> Json:
    return _detailed(call, call.merge_request())


@routes.on("PUT", MERGE_REQUEST)
def edit_merge_request(call: Call) -> Json:
    request = call.merge_request()
    earlier_refs = positions.diff_refs(request)
    _edit(call, request)
    if positions.diff_refs(request) != earlier_refs:
        reviewing.move_threads(call.gitlab, request, call.user, earlier_refs)
    return _detailed(call, request)


@routes.on("GET", f"{MERGE_REQUEST}/diffs")
def list_diffs(call: Call) -> Reply:
    request, largest = call.merge_request(), 30 if call.gitlab.policies.is_version_17 else None
    if largest and call.number("per_page", 20) > largest:
        raise refusal(500, "500 Internal Server Error")
    if not request.versions:
        return call.page([], dict)
    return call.page(call.gitlab.repository(request.project).diff(request.base_sha, request.sha or ""), dict)


@routes.on("GET", f"{MERGE_REQUEST}/closes_issues")
def list_closed_issues(call: Call) -> Reply:
    issues = closing.closed_by(call.gitlab, call.merge_request())
    readable = [issue for issue in issues if permissions.reads(issue, call.viewer)]
    return call.page(readable, partial(views.item, call.gitlab))


@routes.on("GET", f"{MERGE_REQUEST}/commits")
def list_commits(call: Call) -> Reply:
    request = call.merge_request()
    commits = (
        call.gitlab.repository(request.project).log(f"{request.start_sha}..{request.sha}")
        if request.versions
        else []
    )
    return call.page(commits, partial(views.commit, call.gitlab, request.project))


@routes.on("POST", f"{PROJECT}/snippets")
def create_snippet(call: Call) -> Json:
    project = call.project(AccessLevel.REPORTER)
    call.required("visibility")
    files = call.parameters.get("files") or [
        {"file_path": call.required("file_name"), "content": call.required("content")}
    ]
    snippet = Snippet(
        kind="Snippet",
        project=project,
        id=call.gitlab.state.next_id("snippet"),
        author=call.user,
        title=call.required("title"),
        file_name=files[0].get("file_path", ""),
        content=files[0].get("content", ""),
        visibility=call.choice("visibility", VISIBILITY_LEVELS, "private"),
        created_at=call.gitlab.clock(),
    )
    project.snippets[snippet.id] = snippet
    return _snippet(call, snippet)


@routes.on("GET", f"{PROJECT}/snippets/:snippet")
def get_snippet(call: Call) -> Json:
    return _snippet(call, find_snippet(call))


def find_snippet(call: Call) -> Snippet:
    snippet = call.one(call.project().snippets, "snippet", "Snippet")
    if not permissions.reads(snippet, call.viewer):
        raise not_found("Snippet")
    return snippet


def _target_project(call: Call, source: Project) -> Project:
    target = call.gitlab.state.projects.get(call.number("target_project_id", source.id))
    if target is None or not permissions.reads_code(target, call.user):
        raise not_found("Project")
    if target not in (source, source.forked_from):
        raise refusal(422, ["Source project is not a fork of the target project"])
    if target.archived:
        raise forbidden()
    return target


def _edit(call: Call, item: Item) -> None:
    if item.project.archived or not permissions.edits(item, call.user):
        raise forbidden()
    updates = _updates(call, item)
    if not updates:
        raise bad_parameter("at least one parameter must be provided")
    items.edit(call.gitlab, item, call.user, updates)


def _updates(call: Call, item: Item) -> Json:
    updates: Json = {name: call.text(name) for name in ("title", "description") if call.has(name)}
    updates |= {name: call.flag(name) for name in ("confidential", "discussion_locked") if call.has(name)}
    users = call.gitlab.state.users
    people = {"assignee_id": "assignees", "assignee_ids": "assignees"}
    if isinstance(item, MergeRequest):
        people["reviewer_ids"] = "reviewers"
        updates |= {"target_branch": call.text("target_branch")} if call.has("target_branch") else {}
    for parameter in people.keys() & call.parameters.keys():
        updates[people[parameter]] = [
            users[each] for each in dict.fromkeys(call.numbers(parameter)) if each in users
        ]
    if any(map(call.has, ("labels", "add_labels", "remove_labels"))):
        start = _label_names(call, "labels") if call.has("labels") else item.labels
        labels = dict.fromkeys([*start, *_label_names(call, "add_labels")])
        updates["labels"] = [label for label in labels if label not in _label_names(call, "remove_labels")]
    if call.has("milestone_id"):
        number = call.number("milestone_id")
        updates["milestone_id"] = number if number in item.project.milestones else None
    if event := call.choice("state_event", ("close", "reopen"), ""):
        updates["state"] = "closed" if event == "close" else "opened"
    return updates


def _label_names(call: Call, parameter: str) -> list[str]:
    """Read a list of labels. A comma parts two names even inside one entry of an array."""
    return [name for word in call.words(parameter) for part in word.split(",") if (name := part.strip())]


def _page(call: Call, candidates: Iterable[Item]) -> Reply:
    ordered = call.ordered(
        [item for item in candidates if _matches(call, item)], ("created_at", "updated_at", "title")
    )
    return call.page(ordered, partial(views.item, call.gitlab))


def _matches(call: Call, item: Item) -> bool:
    facts = {
        "source_branch": getattr(item, "source_branch", ""),
        "target_branch": getattr(item, "target_branch", ""),
        "author_id": str(item.author.id),
        "author_username": item.author.username,
    }
    return (
        permissions.reads(item, call.viewer)
        and call.text("state", "all") in ("all", item.state)
        and all(call.text(name, value) == value for name, value in facts.items())
        and item.created_at >= call.moment("created_after")
        and item.iid in (call.numbers("iids") or [item.iid])
        and set(call.words("labels")) <= set(item.labels)
        and call.text("search").lower() in f"{item.title} {item.description or ''}".lower()
    )


def _detailed(call: Call, request: MergeRequest) -> Json:
    """Show a merge request with the fields that lists leave out."""
    head = pipelines.head_of(call.gitlab, request)
    return views.item(call.gitlab, request) | {
        "diff_refs": positions.diff_refs(request) if request.versions else None,
        "head_pipeline": views.detailed_pipeline(call.gitlab, head) if head else None,
    }


def _snippet(call: Call, snippet: Snippet) -> Json:
    return views.fields(snippet, "id title file_name visibility created_at") | {
        "project_id": snippet.project.id,
        "author": views.user(call.gitlab, snippet.author),
        "web_url": views.web_url(call.gitlab, snippet),
    }
