"""Checks of what Bellpull needs in GitLab."""

import os
from collections.abc import Iterator
from typing import Any

from bellpull.catalog.images import holds_image
from bellpull.catalog.index import stored_index, with_project_hooks
from bellpull.catalog.view import WholeConfig
from bellpull.cli.doctor.finding import SETUP, CheckResult, failure, fine, setup_again
from bellpull.cli.doctor.model_checks import missing_keys
from bellpull.cli.output import counted
from bellpull.cli.stack import Stack
from bellpull.cli.tokens import RENEW_WITHIN_DAYS, inspect_token
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Project, Role
from bellpull.errors import Refused
from bellpull.runners.gitlab.workspace import outdated_files
from bellpull.runners.gitlab.workspace_project import UNARCHIVE, find_workspace
from bellpull.runners.gitlab.workspace_settings import REGISTRY, open_settings
from bellpull.surfaces.gitlab.hooks import EVENT_SWITCHES, hook_url

_PROJECTS_CHECKED = 100


def as_manager(stack: Stack) -> tuple[WholeConfig, GitLab]:
    config = stack.configuration()
    return config, stack.gitlab.acting_as(config.settings.manager_account)


def tokens_work(stack: Stack) -> Iterator[CheckResult]:
    for name in sorted(stack.configuration().settings.account_ids):
        state = inspect_token(stack.gitlab.acting_as(name), name)
        if state.problem:
            yield failure(f"{name}: {state.problem}", SETUP)
        elif state.days_left <= RENEW_WITHIN_DAYS:
            yield CheckResult("warn", f"{name}: The token expires in {state.days_left} days.", SETUP)
        else:
            yield fine(f"{name}: The token works.")


def manager_maintains_groups(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    manager = config.account(config.settings.manager_account)
    for group in config.groups:
        if gitlab.role_in(f"/groups/{segment(group)}", manager.id) >= Role.MAINTAINER:
            yield fine(f"{manager.username} is a Maintainer of {group}.")
        elif gitlab.group_id(group) is None:
            yield failure(
                f"{manager.username} cannot see {group}. Either it is no member, "
                "or the group has an IP allowlist without this computer's address.",
                f"{setup_again(group)} If there is such a list, do so from an address on it.",
            )
        else:
            yield failure(f"{manager.username} is no Maintainer of {group}.", setup_again(group))


def hooks_deliver(stack: Stack) -> Iterator[CheckResult]:
    config = stack.configuration()
    url, token = hook_url(stack.output("GatewayUrl")), os.environ.get("GITLAB_OWNER_TOKEN")
    for group in (path for path, scope in config.scopes.items() if scope.hooks == "group"):
        if token and not stack.gitlab_with(token).fires_group_hooks(group):
            fix = "Remove `hooks: group` from bellpull.yaml, and run `bellpull apply`."
            yield failure(
                f"{group} has no paid tier that this token can see, and group webhooks need one.", fix
            )
        elif token:
            problem = hook_problem(
                stack.gitlab_with(token), f"/groups/{segment(group)}", group, url, setup_again(group)
            )
            yield problem or fine(f"The webhook of {group} is active.")
        else:
            yield CheckResult(
                "skip",
                f"Only an Owner can read the webhook of {group}.",
                "Set GITLAB_OWNER_TOKEN to check it.",
            )
    yield from _project_hooks_deliver(stack, config, url)


def _project_hooks_deliver(stack: Stack, config: WholeConfig, url: str) -> Iterator[CheckResult]:
    gitlab = stack.gitlab.acting_as(config.settings.manager_account)
    paths = with_project_hooks(config)
    if index := stored_index(stack.store.config):
        groups = list(index.watched_groups)
    else:
        groups = [p for p in counted(paths, "Looking up entries") if "/" not in p or not gitlab.project(p)]
    for group in counted(groups, "Checking groups' webhooks"):
        yield from _hooks_in_group(stack, config, group, url)
    yield from _hooks_of_entries(gitlab, sorted(set(paths).difference(groups)), url)


def _hooks_in_group(stack: Stack, config: WholeConfig, group: str, url: str) -> Iterator[CheckResult]:
    if is_giving_out_hooks(stack, group):
        yield CheckResult(
            "warn",
            f"The projects in {group} are still being given their webhooks. "
            "A request in one that has none yet can be missed.",
            "Run this again in a few minutes.",
        )
        return
    gitlab = stack.gitlab.acting_as(config.settings.manager_account)
    projects, has_more = gitlab.group_projects(group, page=1, per_page=_PROJECTS_CHECKED, newest_first=True)
    hooked = [project for project in projects if config.at(project.path).needs_project_hook]
    problems = [
        hook_problem(gitlab, f"/projects/{p.id}", p.path, url, f"Run `bellpull sync {p.path}`.")
        for p in counted(hooked, f"Checking webhooks in {group}")
    ]
    which = f"the newest {len(hooked)}" if has_more else f"all {len(hooked)}"
    yield from list(filter(None, problems)) or [
        fine(f"The webhooks of {which} projects in {group} are active.")
    ]


def _hooks_of_entries(gitlab: GitLab, paths: list[str], url: str) -> Iterator[CheckResult]:
    """Check the webhooks of the entries under `projects`.

    Each takes a call, since GitLab has no list of several projects' webhooks.
    """
    found = []
    for path in counted(paths, "Checking projects' webhooks"):
        fix = f"Run `bellpull sync {path}`."
        try:
            found.append(hook_problem(gitlab, f"/projects/{segment(path)}", path, url, fix))
        except Refused as refusal:
            if refusal.status != 404:  # The check of the entries names a project that is gone.
                found.append(failure(f"The webhooks of {path} cannot be read. {refusal}", setup_again(path)))
    problems = list(filter(None, found))
    if len(problems) > 1:
        yield failure(
            f"{len(problems):,} of the {len(found):,} entries under `projects` have no working webhook.",
            "`bellpull sync` adds all that are missing. After an `apply`, that may still be under way.",
        )
    elif found and not problems:
        yield fine(f"The webhook of each entry under `projects` that needs one is active: {len(found):,}.")
    yield from problems


def is_giving_out_hooks(stack: Stack, group: str) -> bool:
    """Return whether a sync is still adding webhooks to the group's projects.

    The queues are checked too, since a sync that has become a dead letter leaves its row behind.
    """
    walk = stack.store.group_walks.get(group)
    if walk is None or not walk.hooks_pending:
        return False
    return stack.queue_length("TriggerQueue") > 0 and stack.queue_length("TriggerDeadLetterQueue") == 0


def find_hook(gitlab: GitLab, owner: str, url: str) -> dict[str, Any] | None:
    return next((hook for hook in gitlab.pages(f"{owner}/hooks") if hook["url"] == url), None)


def hook_problem(gitlab: GitLab, owner: str, name: str, url: str, fix: str) -> CheckResult | None:
    hook = find_hook(gitlab, owner, url)
    if hook is None:
        return failure(f"{name} has no webhook to Bellpull.", fix)
    if hook.get("alert_status", "executable") != "executable":
        how = "Mend the cause, then send a test event from Settings > Webhooks, and resend missed ones."
        return failure(f"GitLab has disabled the webhook of {name}, because deliveries failed.", how)
    if off := [switch for switch in EVENT_SWITCHES if not hook.get(switch)]:
        return failure(f"The webhook of {name} does not send {', '.join(off)}.", fix)
    return None


def workspaces(stack: Stack) -> Iterator[tuple[WholeConfig, GitLab, Project]]:
    config, gitlab = as_manager(stack)
    if config.settings.runner.type == "gitlab_ci":
        for group in config.groups:
            if project := find_workspace(gitlab, group):
                yield config, gitlab, project


def workspace_is_current(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    for group in config.groups if config.settings.runner.type == "gitlab_ci" else ():
        project, path = find_workspace(gitlab, group), f"{group}/{WORKSPACE_NAME}"
        if project is None or project.default_branch is None:
            yield failure(f"{path} does not exist yet.", setup_again(group))
            continue
        if project.is_archived:
            yield failure(f"{path} is archived, so it runs no jobs.", UNARCHIVE)
            continue
        if project.path.lower() != path:
            yield failure(
                f"{path} is now {project.path}, which Bellpull takes for an ordinary project.",
                "Move it back, under Settings > General > Advanced.",
            )
            continue
        rule = gitlab.find(f"/projects/{project.id}/protected_branches/{segment(project.default_branch)}")
        levels = [
            item["access_level"]
            for key in ("push_access_levels", "merge_access_levels")
            for item in (rule or {}).get(key, [])
        ]
        if project.visibility != "private" or rule is None or Role.DEVELOPER in levels:
            fix = "Make it private, and let only Maintainers push and merge to its default branch."
            yield failure(f"{path} is open to more than Maintainers, and its jobs hold the model's key.", fix)
        elif stale := outdated_files(
            gitlab, project.id, project.default_branch, stack.workspaces.files(config.at(group))
        ):
            yield failure(
                f"Out of date in {path}: {', '.join(action['file_path'] for action in stale)}.",
                setup_again(group),
            )
        else:
            yield fine(f"{path} has the current CI file.")


def job_token_is_confined(stack: Stack) -> Iterator[CheckResult]:
    for config, gitlab, project in workspaces(stack):
        found = open_settings(gitlab, project.id)
        if not found:
            yield fine(f"{project.path} has its registries, releases and pipeline variables off.")
        if REGISTRY in found and holds_image(project.group, config.at(project.group).image):
            del found[REGISTRY]
            yield CheckResult(
                "warn",
                f"The job's image is in the registry of {project.path}, where an agent can replace it.",
                "Move it to another project, change `image` in bellpull.yaml, and run `bellpull apply`.",
            )
        if found:
            yield failure(
                f"{project.path} leaves these open to its jobs: {', '.join(found)}.",
                setup_again(project.path),
            )


def model_key_is_stored(stack: Stack) -> Iterator[CheckResult]:
    config = stack.configuration()
    if config.settings.runner.type == "codebuild" and "ModelSecretArn" in stack.outputs:
        yield from missing_keys(config, set(stack.read_secret("ModelSecretArn")), "the stack's model secret")
    for _, gitlab, project in workspaces(stack):
        variables = list(gitlab.pages(f"/projects/{project.id}/variables"))
        yield from missing_keys(config, {variable["key"] for variable in variables}, project.path)
        for variable in variables:
            if variable["key"].endswith("_API_KEY") and not (variable["protected"] and variable["masked"]):
                fix = f"Run `bellpull setup model-key {variable['key']}`."
                yield failure(
                    f"{variable['key']} is not protected and masked, so any Developer can read it.", fix
                )
