"""Reading, creating, editing and forking projects."""

import re
import shutil

from .. import branches, namespaces, push_rules, views
from ..errors import ApiError, bad_parameter, forbidden, invalid, not_found, refusal
from ..git import Entry, is_branch_name
from ..model import VISIBILITY_LEVELS, AccessLevel, Group, Json, Project, Protection
from ..pipelines import SUBJECT, USUAL_SUBJECT, VARIABLE_ROLES
from ..routing import PROJECT, Call, Reply, Routes

routes = Routes()
_MINIMUM_ROLE = "ci_pipeline_variables_minimum_override_role"
_KEPT_SETTING = re.compile(
    r"\w+_(enabled|access_level)|public_(jobs|builds)|build_timeout|topics|auto_cancel_\w+"
    r"|ci_config_path|merge_requests_template|merge_method|squash_option|(merge|squash)_commit_template"
    r"|only_allow_merge_if_pipeline_succeeds|allow_merge_on_skipped_pipeline"
    r"|only_allow_merge_if_all_discussions_are_resolved"
)
_JOBS_MAY_PUSH = "ci_push_repository_for_job_token_allowed"
_FEATURES = [
    f"{feature}_access_level"
    for feature in (
        "package_registry",
        "container_registry",
        "releases",
        "environments",
        "infrastructure",
        "model_registry",
    )
]
_DEFAULTS = dict.fromkeys(_FEATURES, "enabled") | {
    "packages_enabled": True,
    _JOBS_MAY_PUSH: False,
    SUBJECT: USUAL_SUBJECT,
}


def project_page(call: Call, projects: list[Project]) -> Reply:
    wanted = [
        project
        for project in projects
        if project.visible_to(call.viewer)
        and project.archived == call.flag("archived", project.archived)
        and project.role_of(call.viewer) >= call.number("min_access_level", int(call.flag("membership")))
        and call.number("id_after", 0) < project.id < call.number("id_before", project.id + 1)
        and call.text("search").lower() in f"{project.path} {project.name}".lower()
    ]
    ordered = call.ordered(wanted, ("id", "name", "path", "created_at", "last_activity_at"))
    return call.page(ordered, lambda project: _shown(call, project))


@routes.on("GET", "/projects")
def list_projects(call: Call) -> Reply:
    return project_page(call, list(call.gitlab.state.projects.values()))


@routes.on("GET", PROJECT)
def get_project(call: Call) -> Json:
    return _shown(call, call.project())


@routes.on("POST", "/projects")
def create_project(call: Call) -> Json:
    name = call.text("name") or call.text("path")
    if not name:
        raise bad_parameter("name, path are missing, at least one parameter must be provided")
    path = call.text("path") or re.sub(r"[^\w.]+", "-", name.lower())
    visibility = call.choice("visibility", VISIBILITY_LEVELS, "private")
    with_readme = call.flag("initialize_with_readme")
    # GitLab honours `default_branch` only together with the README.
    branch = call.text("default_branch", "main") if with_readme else "main"
    if not is_branch_name(branch):
        raise invalid("default_branch", "is invalid")
    project = namespaces.create_project(call.gitlab, _namespace(call), name, path, visibility, branch)
    project.settings["ci_config_path"] = call.gitlab.policies.default_ci_config_path
    _keep_settings(call, project)
    if call.gitlab.access_lags:
        others = call.gitlab.state.users.keys() - {call.user.id}
        project.stale_roles = dict.fromkeys(others, AccessLevel.NONE)
    if with_readme:
        person = (call.user.name, call.user.email)
        files = {"README.md": Entry("100644", content=f"# {name}\n".encode())}
        call.gitlab.repository(project).write(
            branch,
            None,
            files,
            message="Initial commit",
            author=person,
            committer=person,
            when=call.gitlab.clock(),
        )
        branches.moved(call.gitlab, project, call.user, branch, None)
    return _shown(call, project)


@routes.on("PUT", PROJECT)
def edit_project(call: Call) -> Json:
    project = call.project(AccessLevel.MAINTAINER)
    visibility = call.choice("visibility", VISIBILITY_LEVELS, project.visibility)
    minimum_role = call.choice(_MINIMUM_ROLE, VARIABLE_ROLES, project.variables_minimum_role)
    branch = call.text("default_branch", project.default_branch)
    guarded = project.variables_minimum_role in ("owner", "no_one_allowed")
    if visibility != project.visibility or (guarded and minimum_role != project.variables_minimum_role):
        call.require(project, AccessLevel.OWNER)
    namespaces.check_visibility(project.parent, visibility)
    if branch != project.default_branch:
        if call.gitlab.cached_branch(project, branch) is None:
            raise invalid("base", f"Could not change HEAD: branch '{branch}' does not exist")
        call.gitlab.repository(project).set_head(branch)
    project.visibility, project.variables_minimum_role, project.default_branch = (
        visibility,
        minimum_role,
        branch,
    )
    call.gitlab.state.redirects[project.full_path.lower()] = project.id
    project.name, project.path = call.text("name", project.name), call.text("path", project.path)
    _keep_settings(call, project)
    if _JOBS_MAY_PUSH in call.parameters:
        project.settings[_JOBS_MAY_PUSH] = call.flag(_JOBS_MAY_PUSH)
    if subject := call.words(SUBJECT):
        if subject[0] != "project_path" and not call.gitlab.policies.burns_paths:
            raise invalid(SUBJECT, "project_path must be the first element of the sub claim")
        project.settings[SUBJECT] = subject
    return _shown(call, project)


@routes.on("GET", f"{PROJECT}/push_rule")
def get_push_rule(call: Call) -> Reply:
    project = call.project(AccessLevel.MAINTAINER)
    if not call.gitlab.premium:
        raise not_found()
    return Reply(200, project.push_rules or None)


@routes.on("DELETE", PROJECT)
def delete_project(call: Call) -> Reply:
    """Schedule a project's deletion.

    For 30 days it is only renamed and read-only, and its old path leads to it.
    """
    project, state = call.project(AccessLevel.OWNER), call.gitlab.state
    state.left_paths.setdefault(project.full_path.lower(), project.id)
    state.redirects[project.full_path.lower()] = project.id
    suffix = f"-deletion_scheduled-{project.id}"
    project.name, project.path = project.name + suffix, project.path + suffix
    project.deleted_on = call.gitlab.today()
    return Reply(202, {"message": "202 Accepted"})


@routes.on("POST", f"{PROJECT}/push_rule")
def add_push_rule(call: Call) -> Json:
    project = call.project(AccessLevel.MAINTAINER)
    if not call.gitlab.premium:
        raise not_found()
    if project.push_rules:
        raise refusal(422, "Project push rule exists")
    patterns = {name: call.text(name) for name in push_rules.PATTERNS}
    project.push_rules = patterns | {name: call.flag(name) for name in push_rules.SWITCHES}
    return project.push_rules


@routes.on("DELETE", f"{PROJECT}/push_rule")
def delete_push_rule(call: Call) -> Reply:
    project = call.project(AccessLevel.MAINTAINER)
    if not project.push_rules:
        raise not_found("Push rule")
    project.push_rules = {}
    return Reply(204)


@routes.on("PUT", f"{PROJECT}/transfer")
def transfer_project(call: Call) -> Json:
    """Move a project to another namespace.

    The project keeps its id, and no group webhook announces the move.
    """
    project = call.project(AccessLevel.OWNER)
    call.gitlab.state.redirects[project.full_path.lower()] = project.id
    project.parent = _namespace(call)
    return _shown(call, project)


@routes.on("POST", f"{PROJECT}/archive", f"{PROJECT}/unarchive")
def archive_project(call: Call) -> Json:
    project = call.project(AccessLevel.OWNER)
    project.archived = not call.path.endswith("unarchive")
    return _shown(call, project)


@routes.on("POST", f"{PROJECT}/fork")
def fork_project(call: Call) -> Json:
    source, parent = call.project_with_code(), _namespace(call)
    asked = call.choice("visibility", VISIBILITY_LEVELS, source.visibility)
    visibility = min(asked, source.visibility, parent.visibility, key=VISIBILITY_LEVELS.__getitem__)
    name, path = call.text("name", source.name), call.text("path", source.path)
    try:
        fork = namespaces.create_project(call.gitlab, parent, name, path, visibility, source.default_branch)
    except ApiError as error:
        raise refusal(409, error.body["message"]) from None
    fork.forked_from = source
    fork.protected_branches[fork.default_branch] = Protection()
    repository = call.gitlab.repository(fork)
    repository.replace_with(call.gitlab.repository(source).path)
    shutil.rmtree(repository.path / "refs/merge-requests", ignore_errors=True)
    return _shown(call, fork)


def _namespace(call: Call) -> Group:
    key = call.text("namespace_id") or call.text("namespace_path") or call.text("namespace")
    if key in ("", call.user.username):
        if call.user.service_account_of:
            raise forbidden()
        return namespaces.personal_namespace(call.gitlab, call.user)
    group = call.gitlab.state.group(key)
    if group is None or not call.sees_group(group):
        raise not_found("Namespace")
    if group.role_of(call.user) < call.gitlab.policies.project_creation_role:
        raise forbidden()
    return group


def _keep_settings(call: Call, project: Project) -> None:
    for name in _FEATURES:
        call.choice(name, ("disabled", "private", "enabled", "public"), "enabled")
    project.description = call.text("description", project.description)
    project.settings |= {
        name: value for name, value in call.parameters.items() if _KEPT_SETTING.fullmatch(name)
    }
    # These are the new and the old name of one switch.
    if "package_registry_access_level" in call.parameters:
        project.settings["packages_enabled"] = call.text("package_registry_access_level") != "disabled"
    elif "packages_enabled" in call.parameters:
        is_on = project.settings["packages_enabled"] = call.flag("packages_enabled")
        project.settings["package_registry_access_level"] = "enabled" if is_on else "disabled"


def _shown(call: Call, project: Project) -> Json:
    shown = _DEFAULTS | views.project(call.gitlab, project, call.viewer)
    if project.role_of(call.viewer) < AccessLevel.MAINTAINER:
        del shown[_MINIMUM_ROLE], shown[_JOBS_MAY_PUSH]
    return shown
