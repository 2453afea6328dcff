"""Gives a job access to clone each submodule. Rights are checked for each submodule's own project."""

import posixpath
import re
from urllib.parse import urlsplit

from pydantic import Field

from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Project, Record, Resource, Role
from bellpull.errors import ApiError, Refused
from bellpull.identity import deploy_tokens
from bellpull.identity.composite import run_role
from bellpull.identity.forks import author_role
from bellpull.job_limits import MAX_SUBMODULES
from bellpull.job_protocol import SubmoduleAccess, SubmoduleRefusal
from bellpull.reading.audience import audience_of
from bellpull.run_api.access import require_open
from bellpull.services import Services
from bellpull.store.launch import Launch, RunEnvironment
from bellpull.store.records import Run

_PROJECT_PATH = re.compile(r"\w[\w.-]*(/\w[\w.-]*)+", re.ASCII)
_SCP_FORM = re.compile(r"(?P<host>[^/:]+):(?!//)/?(?P<path>.*)")

# Each of these ends a sentence that the agent is told.
_ELSEWHERE = "its address is not that of a project on this GitLab"
_UNSEEN = "its project does not exist, or this run may not read it"
_UNSEEN_BY_AUTHOR = "its project does not exist, or this run or the merge request's author may not read it"
_NO_TOKEN = "Bellpull's manager account needs the Maintainer role in its project, to make a deploy token"  # noqa: S105
_TOO_MANY = f"the number of submodules is limited to {MAX_SUBMODULES}"


class Submodule(Record):
    url: str = Field(max_length=2000)
    """The address as it is written in `.gitmodules`."""
    parent: str | None = Field(default=None, max_length=2000)
    """The path of the project that names it, if that is itself a submodule."""


def allow(services: Services, run: Run, submodule: Submodule) -> SubmoduleAccess | SubmoduleRefusal:
    """Return the address and login for cloning the submodule, or a `refusal`."""
    if require_open(run).cloned:
        raise _too_late()
    launch = run.launched
    path = project_path(submodule.url, launch.project, submodule.parent or launch.project.path)
    if path is None:
        return {"refusal": _ELSEWHERE}
    config = services.config(launch.project.path)
    manager = services.gitlab_manager(config)
    try:
        project = services.gitlab.acting_as(launch.service_account.username).project(path)
        if project is None:
            return _unseen(services, run)
        anonymous: SubmoduleAccess = {
            "project": project.path,
            "url": project.clone_url,
            "username": "",
            "password": "",
        }
        if project.visibility == "public" and "repository" not in project.members_only:
            return anonymous
        if not _may_read(manager, launch, project, config.merged.limit_reads_to_audience):
            return _unseen(services, run)
    except Refused:
        return _unseen(services, run)
    if len({*run.submodule_projects, project.id}) > MAX_SUBMODULES:
        return {"refusal": _TOO_MANY}
    try:
        username, password = _login(services, manager, run, project.id)
    except Refused:
        return {"refusal": _NO_TOKEN}
    return anonymous | {"username": username, "password": password}


def project_path(url: str, home: Project, parent: str) -> str | None:
    """The project that an address names, if it is on the GitLab of `home`."""
    path = posixpath.normpath(f"{parent}/{url}") if url.startswith(("./", "../")) else _path_at(home, url)
    path = path.rstrip("/").removesuffix(".git")
    return path if _PROJECT_PATH.fullmatch(path) else None


def _path_at(home: Project, url: str) -> str:
    if scp := _SCP_FORM.fullmatch(url):
        url = f"ssh://{scp['host']}/{scp['path']}"
    # GitLab can be installed under a path, which only its web addresses have.
    gitlab = urlsplit(home.clone_url.removesuffix(f"{home.path}.git"))
    try:
        address = urlsplit(url)
        is_same_port = address.port == gitlab.port
    except ValueError:
        return ""
    if address.hostname != gitlab.hostname:
        return ""
    if address.scheme == "ssh":
        return address.path.removeprefix("/")
    if address.scheme in ("http", "https") and is_same_port and address.path.startswith(gitlab.path):
        return address.path.removeprefix(gitlab.path)
    return ""


def _may_read(manager: GitLab, launch: Launch, project: Project, minds_audience: bool) -> bool:
    if run_role(manager, project.id, launch.service_account, launch.link) < Role.REPORTER:
        return False
    if project.id == launch.project.id:
        return not launch.without_code
    author = launch.steered_by
    if author and manager.role(project.id, author.id) < Role.REPORTER:
        return False
    if number := launch.checked_out_merge_request:
        # Set-up and tests run the author's code, which can send out whatever is in the checkout.
        merge_request = manager.item(launch.project.id, Resource(kind="merge_request", iid=number))
        if author_role(manager, project.id, merge_request) < Role.REPORTER:
            return False
    if not (minds_audience or author):
        return True
    audience = audience_of(manager, launch)
    return audience.is_private or audience.sees(project, "repository")


def _unseen(services: Services, run: Run) -> SubmoduleRefusal:
    """Refuse a submodule that is missing or forbidden, and note that on a merge request's run.

    The wording is the same for each cause, so that nobody learns which projects exist.
    """
    launch = run.launched
    if not launch.checked_out_merge_request:
        return {"refusal": _UNSEEN}
    environment, told = (
        launch.environment or RunEnvironment(),
        f"A submodule was left out: {_UNSEEN_BY_AUTHOR}.",
    )
    if told not in environment.problems:
        environment = environment.model_copy(update={"problems": [*environment.problems, told]})
        services.store.runs.record(
            run.id, None, launch=launch.model_copy(update={"environment": environment})
        )
    return {"refusal": _UNSEEN_BY_AUTHOR}


def _login(services: Services, manager: GitLab, run: Run, project_id: int) -> tuple[str, str]:
    # This deletes an earlier try's token, and proves that the manager will be able to delete the new one.
    deploy_tokens.delete_all(manager, project_id, run.id)
    # The project is stored first, so that a token is found even if this call dies once it is made.
    projects = tuple(sorted({*run.submodule_projects, project_id}))
    runs = services.store.runs
    if not runs.record(run.id, None, unless=("outcome", "cloned"), submodule_projects=projects):
        raise _too_late()
    token = deploy_tokens.issue(manager, project_id, run.id, services.clock())
    latest = runs.get(run.id)
    if latest is None or latest.outcome or latest.cloned:
        # The tokens may have been looked for before this one was there.
        manager.delete_deploy_token(project_id, token.id)
        raise _too_late()
    return token.username, token.token


def _too_late() -> ApiError:
    return ApiError(409, "The time for cloning is over.")
