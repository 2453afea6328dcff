"""The checks that keep a flow from starting automatically. `doctor` uses them to explain a silence."""

from bellpull.catalog.exclusions import covers, matches
from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import FileDiff, Item
from bellpull.domain import Resource, Role, User
from bellpull.reading.diffs import changed_files
from bellpull.surfaces.drops import Dropped

_MAX_COMPARED_FILES = 1_000  # GitLab cuts a comparison off there, and does not say so.


def suits(config: PlaceConfig, enabled: EnabledFlow, resource: Resource) -> bool:
    """Return whether the flow can work on this kind of item.

    An issue has no diff and no pipeline, but can have the same labels as a merge request.
    """
    flow = config.flows[enabled.flow]
    needs = flow.configs()[flow.flow_version].needs
    return resource.kind == "merge_request" or needs not in ("diff", "failed_jobs")


def screen_role(user: User, role: int) -> None:
    if role < Role.DEVELOPER:
        raise Dropped("lacks_role", f"{user.username} is no Developer, and asked for nothing to be refused.")


def screen_item(enabled: EnabledFlow, item: Item | None) -> Item:
    if item is None:
        raise Dropped("item_not_found", "There is no such issue or merge request.")
    if item.state != "opened":
        raise Dropped("not_open", f"It is {item.state}.")
    if item.draft:
        raise Dropped("draft", "It is a draft.")
    if item.author and matches(item.author.username.lower(), enabled.exclude.authors):
        raise Dropped("excluded", f"Its author, {item.author.username}, is under `exclude.authors`.")
    if item.target_branch and matches(item.target_branch, enabled.exclude.target_branches):
        raise Dropped("excluded", f"Its target, {item.target_branch}, is under `exclude.target_branches`.")
    return item


def screen_paths(
    gitlab: GitLab, enabled: EnabledFlow, project_id: int, item: Item, since: str | None = None
) -> None:
    """Raise `Dropped` if `exclude.paths` covers every changed file, in all or since the last run.

    `since` is the commit that the flow saw last. A list of files that may be incomplete excludes nothing.
    """
    patterns = enabled.exclude.paths
    if not patterns or item.sha is None:
        return

    def is_excluded(file: FileDiff) -> bool:
        return covers(file.old_path, patterns) and covers(file.new_path, patterns)

    whole = changed_files(gitlab, project_id, item.iid)
    if whole.are_all and whole.files and all(map(is_excluded, whole.files)):
        raise Dropped("excluded", "Every file that it changes is under `exclude.paths`.")
    pushed = _changed_between(gitlab, project_id, since, item.sha) if since else None
    if pushed is not None and all(map(is_excluded, pushed)):
        raise Dropped("excluded", "Every file that has changed since the last run is under `exclude.paths`.")


def _changed_between(gitlab: GitLab, project_id: int, old: str, new: str) -> list[FileDiff] | None:
    found = gitlab.find(
        f"/projects/{project_id}/repository/compare", to=new, straight="true", **{"from": old}
    )
    if not found or found.get("compare_timeout") or len(found["diffs"]) >= _MAX_COMPARED_FILES:
        return None
    return list(map(FileDiff.model_validate, found["diffs"]))
