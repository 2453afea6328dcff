"""The eager cascade: sets up a group's projects, one page to a message."""

import secrets

from bellpull.batches import Message
from bellpull.catalog.triggers import synchronise
from bellpull.catalog.view import PlaceConfig, WholeConfig, load_whole
from bellpull.domain import Project
from bellpull.errors import PassingFault, Refused
from bellpull.identity.membership import grant_membership
from bellpull.services import Services
from bellpull.store.marks import GroupWalk, SyncMark
from bellpull.surfaces.gitlab.events import ProjectEvent
from bellpull.surfaces.gitlab.hooks import hook_settings
from bellpull.telemetry import count, log_fault

PAGE_SIZE = 20


def handle_new_project(services: Services, event: ProjectEvent) -> None:
    if services.config(event.path_with_namespace).scopes:
        services.trigger_queue.send({"kind": "sync", "path": event.path_with_namespace})


def sync(services: Services, message: Message) -> None:
    """Set up a project, or one page of a group. The message is the cursor, so a crash repeats one page."""
    config = load_whole(services.store.config)
    gitlab, path = services.gitlab_manager(config), message["path"]
    if pause := gitlab.allowance.pause_for_background_work(services.clock()):
        services.trigger_queue.send(message, delay=pause)
    elif "page" in message:
        walk = services.store.group_walks.get(path)
        # A newer walk does all that is left of an older one. The pages of an earlier release name no walk.
        if walk is None or message.get("walk") in (None, walk.id):
            _set_up_page(services, config, message)
    elif gitlab.group_id(path) is not None:
        _set_up_page(services, config, _start_walk(services, config, path))
    elif project := gitlab.project(path):
        _set_up(services, config.at(project.path), project)


def _start_walk(services: Services, config: WholeConfig, path: str) -> Message:
    """Give the message for a group's first page."""
    gitlab = services.gitlab_manager(config)
    walk = GroupWalk(id=secrets.token_hex(8), hooks_pending=config.at(path).needs_project_hook)
    message = {"kind": "sync", "path": path, "page": 1, "walk": walk.id}
    if walk.hooks_pending:
        # A request can set up the rest for itself, but a project with no webhook is not heard at all.
        message["only"] = "hooks"
        # Without this mark, the next look for new projects would take them all for new.
        total = gitlab.count_projects(path)
        for newest in gitlab.group_projects(path, page=1, per_page=1, newest_first=True)[0]:
            services.store.sync_marks.put(path, SyncMark(project_id=newest.id, project_count=total))
    services.store.group_walks.put(path, walk)
    return message


def _set_up_page(services: Services, config: WholeConfig, message: Message) -> None:
    gitlab, path = services.gitlab_manager(config), message["path"]
    page, done, only = message["page"], message.get("done", 0), message.get("only")

    def pause() -> int:
        return gitlab.allowance.pause_for_background_work(services.clock())

    def go_on(delay: int, **cursor: object) -> None:
        services.trigger_queue.send(message | cursor, delay=delay)

    projects, has_more = gitlab.group_projects(path, page=page, per_page=PAGE_SIZE)
    for index in range(done, len(projects)):
        if index > done and (seconds := pause()):
            return go_on(seconds, done=index)
        try:
            _set_up(services, config.at(projects[index].path), projects[index], only)
        except PassingFault as fault:
            if index == done:
                raise
            # Keep the progress, or a tight rate limit could stop the page at the same place each time.
            return go_on(fault.delay(1), done=index)
    if has_more:
        go_on(pause(), page=page + 1, done=0)
    elif only == "hooks":
        walk = GroupWalk(id=message["walk"], hooks_pending=True)
        services.store.group_walks.replace(path, walk, walk.model_copy(update={"hooks_pending": False}))
        go_on(pause(), page=1, done=0, only="accounts")
    return None


def _set_up(services: Services, config: PlaceConfig, project: Project, only: str | None = None) -> None:
    """`only` is `hooks`, or `accounts` for the triggers and the members."""
    gitlab = services.gitlab_manager(config)
    try:
        if config.needs_project_hook and only != "accounts":
            settings = hook_settings(services.environment.gateway_url, services.edge_secret.read(fresh=True))
            gitlab.put_hook(f"/projects/{project.id}", settings)
        if only == "hooks":
            return
        synchronise(services.store.triggers, config, project)
        accounts = {consumer.service_account for consumer in config.consumers()}
        if config.scopes and config.assistant and not project.is_workspace:
            accounts.add(config.assistant)
        for account in accounts:
            grant_membership(gitlab, project.id, account)
    except Refused as refusal:
        # An archived project, or one whose membership is locked, must not stop the rest.
        log_fault("A project could not be set up", refusal, project=project.path)
        count("ProjectsNotSynced")


def look_for_new_projects(services: Services) -> None:
    """Without a group hook nothing announces a new project, so a schedule asks."""
    config = load_whole(services.store.config)
    for path in config.roots:
        if config.at(path).needs_project_hook:
            services.trigger_queue.send({"kind": "discover", "path": path})


def discover(services: Services, message: Message) -> None:
    path, gitlab = message["path"], services.gitlab_manager(services.config())
    try:
        total = gitlab.count_projects(path)
        newest, _ = gitlab.group_projects(path, page=1, per_page=PAGE_SIZE, newest_first=True)
    except Refused as refusal:
        if refusal.status == 404:
            return  # The scope is a single project.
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
