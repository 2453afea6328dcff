"""Makes projects from a repository on this machine. They share no file with it."""

import shutil
import tempfile
from collections.abc import Mapping

from bellpull.sandbox.local.git import ReadOnlyGit, settings_as_variables
from bellpull.sandbox.local.repository import LocalRepository

from . import items, namespaces
from .instance import Instance
from .model import AccessLevel, Group, Project, Protection, User


def import_repository(
    gitlab: Instance, source: LocalRepository, acme: Group, users: Mapping[str, User]
) -> None:
    """Add the project with issue 1, and with merge request 1 if the branch has something to review."""
    _, group_name, name = source.project.split("/")
    group = namespaces.create_group(gitlab, acme, group_name, group_name, "public")
    project = namespaces.create_project(gitlab, group, name, name, "private", source.default_branch)
    project.members = {users["contractor"].id: AccessLevel.DEVELOPER}
    project.protected_branches[source.default_branch] = Protection()
    _copy(gitlab, project, source.git, source.refs())
    _import_submodules(gitlab, source, acme)

    developer = users["developer"]
    items.open_item(gitlab, items.draft_issue(gitlab, project, developer, f"Requests about {name}"), {})
    if source.why_no_review() is None:
        request = items.draft_merge_request(
            gitlab, project, source.branch, project, source.default_branch, developer, source.title()
        )
        items.open_item(gitlab, request, {})


def _import_submodules(gitlab: Instance, source: LocalRepository, acme: Group) -> None:
    """Copy each submodule, and give the jobs' git the copy's address in place of that in `.gitmodules`."""
    group = namespaces.create_group(gitlab, acme, "submodules", "submodules", "public")
    # Git knows an address by the submodule's name, so nested ones of the same name share a project.
    projects: dict[str, Project] = {}
    for number, each in enumerate(source.submodules, 1):
        if each.git is None:
            continue
        if each.name not in projects:
            path = f"submodule-{number}"
            projects[each.name] = namespaces.create_project(
                gitlab, group, path, path, "public", f"pinned-{number}"
            )
        _copy(gitlab, projects[each.name], each.git, {f"refs/heads/pinned-{number}": each.commit})
    addresses = {
        f"submodule.{name}.url": f"{gitlab.url}/{each.full_path}.git" for name, each in projects.items()
    }
    gitlab.job_environment.update(settings_as_variables(addresses))


def _copy(gitlab: Instance, project: Project, git: ReadOnlyGit, refs: Mapping[str, str]) -> None:
    # The stand-in would run the repository's own pipelines on this machine.
    project.settings["builds_access_level"] = "disabled"
    repository = gitlab.repository(project)
    if (shallow := git.own_file("shallow")).exists():
        with shallow.open("rb") as cut, (repository.path / "shallow").open("ab") as copy:
            shutil.copyfileobj(cut, copy)
    with tempfile.TemporaryFile(dir=gitlab.root) as pack:
        git.write_pack(refs.values(), pack)
        pack.seek(0)
        repository.load(pack, refs)
