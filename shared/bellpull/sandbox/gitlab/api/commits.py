"""Reading commits, and making one from a list of actions."""

import base64
import re
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from .. import branches, push_rules, views
from ..errors import bad_parameter, forbidden, not_found, refusal
from ..git import Commit, Entry, Repository, is_branch_name
from ..model import AccessLevel, Json, Project
from ..routing import PROJECT, Call, Reply, Routes

routes = Routes()
_COMMITS = f"{PROJECT}/repository/commits"
_ACTIONS = ("create", "update", "delete", "move", "chmod")


def find_commit(call: Call, project: Project) -> str:
    if sha := call.gitlab.repository(project).resolve(call.parts["sha"]):
        return sha
    raise not_found("Commit")


def check_new_branch(repository: Repository, name: str) -> None:
    clashes = any(
        f"{name}/".startswith(f"{other}/") or other.startswith(f"{name}/") for other in repository.branches()
    )
    if clashes or not is_branch_name(name):
        raise refusal(400, "Branch name is invalid")


@routes.on("GET", _COMMITS)
def list_commits(call: Call) -> Reply:
    project = call.project_with_code()
    repository = call.gitlab.repository(project)
    head = repository.resolve(call.text("ref_name", project.default_branch))
    commits = repository.log(head, path=call.text("path")) if head else []
    return call.page(commits, partial(views.commit, call.gitlab, project))


@routes.on("GET", f"{_COMMITS}/:sha")
def get_commit(call: Call) -> Json:
    project = call.project_with_code()
    return views.commit(
        call.gitlab, project, call.gitlab.repository(project).commit(find_commit(call, project))
    )


@routes.on("GET", f"{_COMMITS}/:sha/diff")
def get_diff(call: Call) -> Reply:
    project = call.project_with_code()
    return call.page(call.gitlab.repository(project).diff(None, find_commit(call, project)), dict)


@routes.on("GET", f"{PROJECT}/repository/merge_base")
def get_merge_base(call: Call) -> Json:
    project, refs = call.project_with_code(), call.words("refs")
    repository = call.gitlab.repository(project)
    if len(refs) < 2:
        raise refusal(400, "Provide at least 2 refs")
    shas = [repository.resolve(ref) for ref in refs]
    if unknown := [ref for ref, sha in zip(refs, shas, strict=True) if sha is None]:
        raise refusal(400, f"Could not find ref: {', '.join(unknown)}")
    base = repository.merge_base(shas[0] or "", shas[1] or "")
    if base is None:
        raise not_found("Merge Base")
    return views.commit(call.gitlab, project, repository.commit(base))


@routes.on("GET", f"{PROJECT}/repository/compare")
def compare(call: Call) -> Json:
    """Compare two refs. Without `straight`, GitLab starts from the merge base."""
    repository = call.gitlab.repository(call.project_with_code())
    start, end = (repository.resolve(call.required(name)) for name in ("from", "to"))
    if start is None or end is None:
        raise not_found("Ref")
    base = start if call.flag("straight") else repository.merge_base(start, end)
    return {"diffs": repository.diff(base, end), "compare_timeout": False, "compare_same_ref": start == end}


@routes.on("GET", f"{PROJECT}/repository/blobs/:sha/raw")
def get_blob(call: Call) -> Reply:
    content = call.gitlab.repository(call.project_with_code()).blob(call.parts["sha"])
    if content is None:
        raise not_found("Blob")
    return Reply(200, content)


@routes.on("POST", _COMMITS)
def create_commit(call: Call) -> Json:
    actions = call.parameters.get("actions")
    if not isinstance(actions, list) or not all(isinstance(action, dict) for action in actions):
        raise bad_parameter("actions is missing")
    if not actions and not call.flag("allow_empty"):
        raise refusal(400, "400 Bad request - Provide at least one action, or set allow_empty to true")
    return commit(call, actions)


def commit(call: Call, actions: list[Json]) -> Json:
    project = call.project(AccessLevel.DEVELOPER)
    branch, message = call.required("branch"), call.required("commit_message")
    if not branches.may_push(call.gitlab, project, call.user, branch):
        raise forbidden("You are not allowed to push into this branch")
    repository = call.gitlab.repository(project)
    old = repository.branch(branch)
    if old is None:
        check_new_branch(repository, branch)
    parent = _parent(call, project, branch)
    files = repository.tree(parent) if parent else {}
    for number, action in enumerate(actions):
        _validate(number, action)
        if parent and action.get("last_commit_id") and action["action"] != "create":
            # With start_sha there is no start branch, and GitLab compares with the default branch.
            against = repository.branch(project.default_branch) if call.has("start_sha") else parent
            _check_unchanged(repository, against or parent, action)
        _apply(files, action)
    user = call.user
    author = (call.text("author_name", user.name), call.text("author_email", user.email))
    planned = Commit("", [], *author, user.name, user.email, "", message)
    if reason := push_rules.broken_rule(call.gitlab, project, user, branch, [planned], by_api=True):
        raise refusal(400, reason)
    sha = repository.write(
        branch,
        parent,
        files,
        message=message,
        author=author,
        committer=(user.name, user.email),
        when=call.gitlab.clock(),
    )
    branches.moved(call.gitlab, project, user, branch, old)
    return views.commit(call.gitlab, project, repository.commit(sha))


def _parent(call: Call, project: Project, branch: str) -> str | None:
    repository = call.gitlab.repository(project)
    start_sha, start_branch = call.text("start_sha"), call.text("start_branch", branch)
    if start_sha and call.has("start_branch"):
        raise bad_parameter("start_branch, start_sha are mutually exclusive")
    if start_sha and not re.fullmatch(r"[0-9a-f]{40}", start_sha):
        raise refusal(400, f"Invalid start_sha '{start_sha}'")
    if not repository.branches():
        return None
    parent = repository.resolve(start_sha) if start_sha else call.gitlab.cached_branch(project, start_branch)
    if parent is None:
        unknown = f"Cannot find start_sha '{start_sha}'"
        raise refusal(
            400, unknown if start_sha else "You can only create or edit files when you are on a branch"
        )
    if (start_sha or start_branch != branch) and repository.branch(branch) and not call.flag("force"):
        raise refusal(
            400, f"A branch called '{branch}' already exists. Switch to that branch in order to make changes"
        )
    return parent


def _validate(number: int, action: Json) -> None:
    kind = action.get("action")
    if kind not in _ACTIONS:
        raise bad_parameter(f"actions[{number}][action] does not have a valid value")
    needs = {"update": ["content"], "move": ["previous_path"], "chmod": ["execute_filemode"]}
    for name in ("file_path", *needs.get(kind, [])):
        if action.get(name) is None:
            raise bad_parameter(f"actions[{number}][{name}] is missing")
    path = str(action["file_path"])
    if "\0" in path or {"", ".", "..", ".git"}.intersection(path.lower().split("/")):
        raise refusal(
            400, "Path cannot include directory traversal" if ".." in path else f"invalid path: '{path}'"
        )


def _check_unchanged(repository: Repository, head: str, action: Json) -> None:
    path = action.get("previous_path") or action["file_path"]
    seen = repository.resolve(str(action["last_commit_id"]))
    newest = repository.log(head, path=path, limit=1)
    if seen is None or (newest and repository.log(seen, path=path, limit=1) != newest):
        raise refusal(400, f"The file has changed since you started editing it: {path}")


def _apply(files: dict[str, Entry], action: Json) -> None:
    kind, path = action["action"], str(action["file_path"])
    entry = (
        Entry("100644")
        if kind == "create"
        else files.pop(action["previous_path"] if kind == "move" else path, None)
    )
    if entry is None:
        raise refusal(400, "A file with this name doesn't exist")
    if kind == "delete":
        return
    if kind in ("create", "move"):
        if path in files or any(str(folder) in files for folder in PurePosixPath(path).parents):
            raise refusal(400, "A file with this name already exists")
        if any(other.startswith(f"{path}/") for other in files):
            raise refusal(400, "A directory with this name already exists")
    if kind == "chmod":
        # Only this action reads the flag: a file created with it is not executable.
        entry = replace(
            entry, mode="100755" if str(action["execute_filemode"]).lower() == "true" else "100644"
        )
    elif action.get("content") is not None:
        entry = Entry(entry.mode, content=_content(action))
    files[path] = entry


def _content(action: Json) -> bytes:
    try:
        text = str(action["content"])
        return base64.b64decode(text) if action.get("encoding") == "base64" else text.encode()
    except ValueError:
        raise refusal(400, "Invalid file content") from None
