"""The eager cascade: sets up a group's projects, at most one page to a message.

The message is the cursor. `page` and `done` say which project is next. `inside` is the id of a project that
has been begun, and that of the last account which it was given.
"""

import secrets
from collections.abc import Iterator

from bellpull.batches import Message
from bellpull.catalog.index import load_index
from bellpull.catalog.triggers import synchronise
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import GitLabFault
from bellpull.domain import Project, Role
from bellpull.errors import PassingFault, RateLimited, Refused
from bellpull.services import Services
from bellpull.store.groups import GroupWalk, SyncMark
from bellpull.surfaces.gitlab.events import ProjectEvent
from bellpull.surfaces.gitlab.hooks import hook_settings
from bellpull.telemetry import count, log_fault

PAGE_SIZE = 20
_WORKING_SECONDS = 15  # The step in hand can take four calls of 10 seconds, and the function has 60.
_RATE_LIMIT_SECONDS = 60

Steps = Iterator[Message]
"""Work that can pause between steps. Each step yields the message that would do the rest."""


def handle_new_project(services: Services, event: ProjectEvent) -> None:
    if services.config(event.path_with_namespace).scopes:
        services.trigger_queue.send({"kind": "sync", "path": event.path_with_namespace})


def sync(services: Services, message: Message) -> None:
    """Set up a project or a page of a group, for as long as the time and GitLab's rate limit allow."""
    deadline, config = services.clock() + _WORKING_SECONDS, services.config(message["path"])
    gitlab, rest = services.gitlab_manager(config), message
    if pause := _pause(services, gitlab):
        return services.trigger_queue.send(message, delay=pause)
    try:
        for rest in _steps(services, config, message):
            if (pause := _pause(services, gitlab)) or services.clock() >= deadline:
                return services.trigger_queue.send(rest, delay=pause)
    except RateLimited as fault:
        # As a new message: when many entries share the limit, some would use up their tries in waiting.
        services.trigger_queue.send(rest, delay=int(fault.retry_after) or _RATE_LIMIT_SECONDS)
    except PassingFault as fault:
        if rest is message:
            raise
        services.trigger_queue.send(rest, delay=fault.delay(1))
    return None


def _pause(services: Services, gitlab: GitLab) -> int:
    return gitlab.allowance.pause_for_background_work(services.clock())


def _steps(services: Services, config: PlaceConfig, message: Message) -> Steps:
    gitlab, path = services.gitlab_manager(config), message["path"]
    if "page" in message:
        walk = services.store.group_walks.get(path)
        # A newer walk does all that is left of an older one. The pages of an earlier release name no walk.
        if walk is None or message.get("walk") in (None, walk.id):
            yield from _set_up_page(services, gitlab, message)
    elif "inside" not in message and gitlab.group_id(path) is not None:
        yield (first_page := _start_walk(services, config, path))
        yield from _set_up_page(services, gitlab, first_page)
    elif project := gitlab.project(path):
        yield from _set_up(services, project, message)


def _start_walk(services: Services, config: PlaceConfig, path: str) -> Message:
    """Record a new walk through a group's projects, and return the message for its first page."""
    walk = GroupWalk(id=secrets.token_hex(8), hooks_pending=config.needs_project_hook)
    message = {"kind": "sync", "path": path, "page": 1, "walk": walk.id}
    if walk.hooks_pending:
        # A request can set up the rest for itself, but a project with no webhook sends no request.
        message["only"] = "hooks"
        # Without this mark, the next look for new projects would take them all for new.
        newest, total = services.gitlab_manager(config).newest_projects(path, 1)
        if newest:
            services.store.sync_marks.put(path, SyncMark(project_id=newest[0].id, project_count=total))
    services.store.group_walks.put(path, walk)
    return message


def _set_up_page(services: Services, gitlab: GitLab, message: Message) -> Steps:
    path, page, done = message["path"], message["page"], message.get("done", 0)
    projects, has_more = gitlab.group_projects(path, page=page, per_page=PAGE_SIZE)
    for index in range(done, len(projects)):
        if index > done:
            yield (message := message | {"done": index, "inside": None})
        yield from _set_up(services, projects[index], message)
    if has_more:
        following: Message = {"page": page + 1}
    elif message.get("only") == "hooks":
        walk = GroupWalk(id=message["walk"], hooks_pending=True)
        services.store.group_walks.replace(path, walk, walk.model_copy(update={"hooks_pending": False}))
        following = {"page": 1, "only": "accounts"}
    else:
        return
    rest = message | following | {"done": 0, "inside": None}
    services.trigger_queue.send(rest, delay=_pause(services, gitlab))


def _set_up(services: Services, project: Project, message: Message) -> Steps:
    """Set up one project's webhook, triggers and members.

    The message's `only` limits the work to `hooks`, or to `accounts` for the triggers and the members.
    """
    config, only = services.config(project.path), message.get("only")
    gitlab = services.gitlab_manager(config)
    begun, last_account = message.get("inside") or (None, 0)
    try:
        if begun != project.id:
            if config.needs_project_hook and only != "accounts":
                secret = services.edge_secret.read(fresh=True)
                gitlab.put_hook(
                    f"/projects/{project.id}", hook_settings(services.environment.gateway_url, secret)
                )
            if only == "hooks":
                return
            synchronise(services.store.triggers, config, project)
            last_account = 0
            yield message | {"inside": [project.id, last_account]}
        wanted = [account for account in _account_ids(config, project) if account > last_account]
        missing = gitlab.lacking_role(project.id, wanted, Role.DEVELOPER)
        for account in missing:
            gitlab.add_member(f"/projects/{project.id}", account, Role.DEVELOPER)
            if account != missing[-1]:
                yield message | {"inside": [project.id, account]}
    except Refused as refusal:
        # An archived project, or one whose membership is locked, must not stop the rest.
        log_fault("A project could not be set up", refusal, project=project.path)
        count("ProjectsNotSynced")


def _account_ids(config: PlaceConfig, project: Project) -> list[int]:
    ids = {enabled.service_account.id for enabled in config.enabled_flows()}
    if config.scopes and config.assistant and not project.is_workspace:
        ids.add(config.assistant.id)
    return sorted(ids)


def look_for_new_projects(services: Services) -> None:
    """Queue a search for new projects in each watched group.

    Without a group hook nothing announces a new project, so a schedule calls this.
    """
    for path in load_index(services.store.config).watched_groups:
        services.trigger_queue.send({"kind": "discover", "path": path})


def discover(services: Services, message: Message) -> None:
    path, gitlab = message["path"], services.gitlab_manager(services.config())
    try:
        newest, total = gitlab.newest_projects(path, PAGE_SIZE)
    except GitLabFault as fault:
        # The next scheduled search is the retry. Retried messages would pile up during an outage.
        log_fault("New projects could not be looked for", fault, group=path)
        return
    except Refused as refusal:
        if refusal.status == 404:
            return  # The group is gone, or an earlier release stored the entry, which is a project.
        raise
    mark = services.store.sync_marks.get(path) or SyncMark(project_id=0, project_count=0)
    new = [project for project in newest if project.id > mark.project_id]
    # A project that was transferred here keeps its old id, so it shows only in the count.
    has_others = total is not None and total > (mark.project_count or 0) + len(new)
    for target in [path] if has_others or len(new) == PAGE_SIZE else [project.path for project in new]:
        services.trigger_queue.send({"kind": "sync", "path": target})
    seen = SyncMark(project_id=new[0].id if new else mark.project_id, project_count=total)
    if seen != mark:
        services.store.sync_marks.put(path, seen)
