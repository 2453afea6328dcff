"""Files, trees and branches."""

from functools import partial

from .. import branches, permissions, views
from ..errors import forbidden, not_found, refusal
from ..model import AccessLevel, Json, Project
from ..routing import PROJECT, Call, Reply, Routes
from .commits import check_new_branch, commit

routes = Routes()
_FILE = f"{PROJECT}/repository/files/:file"
_BRANCHES = f"{PROJECT}/repository/branches"
_FOLDER_MODE = "040000"


@routes.on("GET", f"{_FILE}/raw")
def get_raw_file(call: Call) -> Reply:
    ref = call.text("ref", "HEAD")
    repository = call.gitlab.repository(call.project_with_code())
    sha = repository.resolve(ref)
    if sha is None:
        raise not_found("Commit")
    content = repository.read(sha, call.parts["file"])
    if content is None:
        raise not_found("File")
    return Reply(200, content)


@routes.on("POST", _FILE)
@routes.on("PUT", _FILE)
@routes.on("DELETE", _FILE)
def change_file(call: Call) -> Json | None:
    kind = {"POST": "create", "PUT": "update", "DELETE": "delete"}[call.method]
    commit(call, [call.parameters | {"action": kind, "file_path": call.parts["file"]}])
    return None if kind == "delete" else {"file_path": call.parts["file"], "branch": call.text("branch")}


@routes.on("GET", f"{PROJECT}/repository/tree")
def list_tree(call: Call) -> Reply:
    repository = call.gitlab.repository(call.project_with_code())
    sha = repository.resolve(call.text("ref", "HEAD"))
    prefix = f"{call.text('path').strip('/')}/".lstrip("/")
    rows = [
        {
            "id": entry.sha,
            "name": path.rpartition("/")[2],
            "type": "tree" if entry.mode == _FOLDER_MODE else "blob",
            "path": path,
            "mode": entry.mode,
        }
        for path, entry in (repository.tree(sha, folders=True) if sha else {}).items()
        if path.startswith(prefix) and (call.flag("recursive") or "/" not in path.removeprefix(prefix))
    ]
    if not rows:
        raise not_found("Tree")
    return call.page(sorted(rows, key=lambda row: row["type"] != "tree"), dict)


@routes.on("GET", _BRANCHES)
def list_branches(call: Call) -> Reply:
    project = call.project_with_code()
    names = [name for name in call.gitlab.repository(project).branches() if call.text("search") in name]
    return call.page(names, partial(_branch, call, project))


@routes.on("GET", f"{_BRANCHES}/:branch")
def get_branch(call: Call) -> Json:
    project, name = call.project_with_code(), call.parts["branch"]
    if call.method == "HEAD" and call.gitlab.cached_branch(project, name) is None:
        raise not_found("Branch")
    return _branch(call, project, name)


@routes.on("POST", _BRANCHES)
def create_branch(call: Call) -> Json:
    project, name, ref = call.project(AccessLevel.DEVELOPER), call.required("branch"), call.required("ref")
    repository = call.gitlab.repository(project)
    if not branches.may_push(call.gitlab, project, call.user, name):
        raise forbidden()
    if repository.branch(name):
        raise refusal(400, "Branch already exists")
    check_new_branch(repository, name)
    sha = repository.resolve(ref)
    if sha is None:
        raise refusal(400, f"Invalid reference name: {ref}")
    repository.set_ref(f"refs/heads/{name}", sha)
    branches.moved(call.gitlab, project, call.user, name, None)
    return _branch(call, project, name)


@routes.on("DELETE", f"{_BRANCHES}/:branch")
def delete_branch(call: Call) -> None:
    project, name = call.project(AccessLevel.DEVELOPER), call.parts["branch"]
    branch = _branch(call, project, name)
    if branch["default"]:
        raise refusal(400, "The default branch of a project cannot be deleted.")
    call.require(project, AccessLevel.MAINTAINER if branch["protected"] else AccessLevel.DEVELOPER)
    call.gitlab.repository(project).delete_ref(f"refs/heads/{name}")
    branches.moved(call.gitlab, project, call.user, name, branch["commit"]["id"])


def _branch(call: Call, project: Project, name: str) -> Json:
    repository = call.gitlab.repository(project)
    sha = repository.branch(name)
    if sha is None:
        raise not_found("Branch")
    rules = permissions.protections(project, name)
    return {
        "name": name,
        "commit": views.commit(call.gitlab, project, repository.commit(sha)),
        "default": name == project.default_branch,
        "protected": bool(rules),
        "developers_can_push": any(rule.push == AccessLevel.DEVELOPER for rule in rules),
        "developers_can_merge": any(rule.merge == AccessLevel.DEVELOPER for rule in rules),
        "can_push": permissions.pushes(project, call.viewer, name),
        "web_url": f"{views.project_url(call.gitlab, project)}/-/tree/{name}",
    }
