"""Turns new mentions in a description into requests."""

from collections.abc import Collection, Iterator

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import item_path
from bellpull.domain import User
from bellpull.markdown import lines_mentioning
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.descriptions import (
    description_run_id,
    only_lines,
    read_description,
    screen_description,
)
from bellpull.surfaces.gitlab.events import ItemEvent
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.triggers.mentions import flow_for


def described_requests(
    services: Services,
    config: PlaceConfig,
    event: ItemEvent,
    project_id: int,
    user: User,
    names: Collection[str],
) -> Iterator[GitLabRequest]:
    """Yield a request for each account that the user has newly mentioned in the description.

    The caller has checked that the user is a human member.
    """
    gitlab, is_new = services.gitlab_manager(config), event.object_attributes.action == "open"
    item, source = read_description(gitlab, project_id, event.resource)
    accounts = screen_description(config, item, source, is_new=is_new)
    if user.id not in [writer.id for writer in (source.writers[-1:] if is_new else source.writers)]:
        # A hook's Test button sends an old item as new, in the name of whoever pressed it.
        raise Dropped("no_mention", f"{user.username} did not write the description.")
    own = only_lines(item.description or "", event.added_lines)
    for account in accounts:
        lines = lines_mentioning(own, account.username)
        if account.username not in names or (event.added_lines is not None and not lines):
            continue
        yield GitLabRequest(
            run_id=description_run_id(project_id, event.resource, account.id, user.id),
            event="mention",
            user=user,
            account=account,
            manager_account=config.settings.manager_account,
            flow_reference=flow_for(config, account, lines),
            project_id=project_id,
            project_path=event.project.path_with_namespace,
            parent=item_path(project_id, event.resource),
            resource=event.resource,
            added_lines=event.added_lines,
        )
