"""The eager cascade: sets up a group's projects, one page to a message."""

from bellpull.batches import Message
from bellpull.catalog.triggers import synchronise
from bellpull.catalog.view import PlaceConfig, load_whole
from bellpull.domain import Project
from bellpull.errors import PassingFault, Refused
from bellpull.identity.membership import grant_membership
from bellpull.services import Services
from bellpull.store.marks import SyncMark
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
    page, done = message.get("page", 1), message.get("done", 0)
    if "page" not in message and gitlab.group_id(path) is None:
        projects, has_more = list(filter(None, [gitlab.project(path)])), False
    else:
        projects, has_more = gitlab.group_projects(path, page=page, per_page=PAGE_SIZE)
    for index in range(done, len(projects)):
        try:
            _set_up(services, config.at(projects[index].path), projects[index])
        except PassingFault as fault:
            if index == done:
                raise
            # Keep the progress, or a tight rate limit could stop the page at the same place each time.
            return services.trigger_queue.send(message | {"page": page, "done": index}, delay=fault.delay(1))
    if has_more:
        services.trigger_queue.send({"kind": "sync", "path": path, "page": page + 1})
    return None


def _set_up(services: Services, config: PlaceConfig, project: Project) -> None:
    gitlab = services.gitlab_manager(config)
    try:
        if config.needs_project_hook:
            settings = hook_settings(services.environment.gateway_url, services.edge_secret.read(fresh=True))
            gitlab.put_hook(f"/projects/{project.id}", settings)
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
