"""A merge request's versions and pipelines, and merging it."""

from functools import partial

from .. import branches, items, merge_commits, permissions, pipelines, positions, reviewing, views
from ..errors import refusal, unauthorized
from ..model import Json, MergeRequest
from ..routing import MERGE_REQUEST, Call, Reply, Routes

routes = Routes()
_VERSION = "id head_commit_sha base_commit_sha start_commit_sha created_at"


@routes.on("GET", f"{MERGE_REQUEST}/versions")
def list_versions(call: Call) -> Reply:
    versions = call.merge_request().versions[::-1]
    return call.page(versions, lambda version: views.fields(version, _VERSION))


@routes.on("GET", f"{MERGE_REQUEST}/versions/:version")
def get_version(call: Call) -> Json:
    request = call.merge_request()
    version = call.one({each.id: each for each in request.versions}, "version")
    repository, head = call.gitlab.repository(request.project), version.head_commit_sha
    commits = repository.log(f"{version.start_commit_sha}..{head}")
    return views.fields(version, _VERSION) | {
        "commits": [views.commit(call.gitlab, request.project, commit) for commit in commits],
        "diffs": repository.diff(version.base_commit_sha, head),
    }


@routes.on("GET", f"{MERGE_REQUEST}/pipelines")
def list_pipelines(call: Call) -> Reply:
    found = pipelines.of_merge_request(call.gitlab, call.merge_request())
    return call.page(found, partial(views.pipeline, call.gitlab))


@routes.on("POST", f"{MERGE_REQUEST}/pipelines")
def run_pipeline(call: Call) -> Reply:
    """Start a pipeline as the button "Run pipeline" does. A marker that skips CI is obeyed."""
    pipeline = pipelines.create_for(call.gitlab, call.merge_request(), call.user)
    return Reply(200, views.pipeline(call.gitlab, pipeline))


@routes.on("PUT", f"{MERGE_REQUEST}/merge")
def merge(call: Call) -> Json:
    gitlab, request = call.gitlab, call.merge_request()
    if not permissions.merges(request.project, call.user, request.target_branch):
        raise unauthorized()
    is_blocked = request.draft or views.threads_block(request) or not _passes_ci(call, request)
    if is_blocked and request.state == "opened" and call.flag("auto_merge"):
        request.auto_merge = True  # The stand-in never goes on to merge it.
        return views.item(gitlab, request)
    if request.state != "opened" or is_blocked:
        raise refusal(405, "405 Method Not Allowed")
    request.squash = call.flag("squash", request.squash)
    repository = gitlab.repository(request.project)
    old = repository.branch(request.target_branch)
    new = old and _merged_head(call, request, old)
    if not new:
        raise refusal(422, "Branch cannot be merged")
    repository.set_ref(f"refs/heads/{request.target_branch}", new)
    items.update(gitlab, request, call.user, {"state": "merged"})
    branches.moved(gitlab, request.project, call.user, request.target_branch, old)
    if call.flag("should_remove_source_branch") and request.source_project is request.project:
        _remove_source_branch(call, request)
    return views.item(gitlab, request)


def _remove_source_branch(call: Call, merged: MergeRequest) -> None:
    """Delete the branch. Up to four merge requests into it first get its target, in the merger's name."""
    gitlab, project, branch = call.gitlab, merged.project, merged.source_branch
    others = project.merge_requests.values()
    for request in [each for each in others if (each.state, each.target_branch) == ("opened", branch)][:4]:
        earlier_refs = positions.diff_refs(request)
        items.update(gitlab, request, call.user, {"target_branch": merged.target_branch})
        reviewing.move_threads(gitlab, request, call.user, earlier_refs)
    gitlab.repository(project).delete_ref(f"refs/heads/{branch}")
    branches.moved(gitlab, project, call.user, branch, merged.sha)


def _passes_ci(call: Call, request: MergeRequest) -> bool:
    settings = request.project.settings
    if not settings.get("only_allow_merge_if_pipeline_succeeds"):
        return True
    head = pipelines.head_of(call.gitlab, request)
    if head is None:
        return False
    if head.status == "skipped":
        return bool(settings.get("allow_merge_on_skipped_pipeline"))
    return head.status == "success"


def _merged_head(call: Call, request: MergeRequest, target: str) -> str | None:
    gitlab, source = call.gitlab, request.sha
    method = request.project.settings.get("merge_method", "merge")
    if method != "merge" and request.base_sha != target:
        return None  # It has to be rebased first.
    if request.squashes:
        source = merge_commits.write(
            gitlab, request, call.user, [target], merge_commits.squash_message(gitlab, request)
        )
    if method == "ff" or source is None:
        return source
    message = merge_commits.merge_message(gitlab, request)
    return merge_commits.write(gitlab, request, call.user, [target, source], message)
