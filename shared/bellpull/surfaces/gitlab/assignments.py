"""From an issue or merge request event to assignments, review requests and mentions."""

from collections.abc import Iterator

from bellpull.catalog.config import EventType
from bellpull.clients.gitlab_api import item_path
from bellpull.domain import User, run_id_for
from bellpull.services import Services
from bellpull.surfaces.drops import drop
from bellpull.surfaces.gitlab.description_mentions import handle_description
from bellpull.surfaces.gitlab.events import EventUser, ItemEvent, PeopleChange
from bellpull.surfaces.gitlab.flow_triggers import fire
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import answering_mentions, member_role


def handle_item(services: Services, event: ItemEvent) -> None:
    config = services.config(event.project.path_with_namespace)
    asked = [
        (kind, consumer, occasion)
        for kind, person, occasion in _asked(event)
        if (consumer := config.answering(kind).get(person.username.lower()))
    ]
    # An account that is both assigned and mentioned is asked once. An assignment needs no reading back.
    mentioned = set(event.added_names).intersection(answering_mentions(config))
    mentioned -= {consumer.service_account.username for _, consumer, _ in asked}
    if not (asked or mentioned) or (project_id := event.project.id) is None:
        return drop("no_trigger")
    gitlab, parent = services.gitlab_manager(config), item_path(project_id, event.resource)
    user = (
        User(id=event.user.id, username=event.user.username)
        if event.user.id
        else gitlab.user_named(event.user.username)
    )
    if user is None:
        return drop("not_a_member")
    role = member_role(gitlab, config, project_id, user)
    for kind, consumer, occasion in asked:
        account = consumer.service_account
        request = GitLabRequest(
            run_id=run_id_for(
                kind, project_id, event.resource.kind, event.resource.iid, account.id, occasion
            ),
            event=kind,
            user=user,
            account=account,
            manager_account=config.settings.manager_account,
            flow_reference=consumer.flow,
            project_id=project_id,
            project_path=event.project.path_with_namespace,
            parent=parent,
            resource=event.resource,
            role=role,
        )
        fire(services, request)
    if mentioned:
        handle_description(services, config, event, project_id, user, mentioned)
    return None


def _asked(event: ItemEvent) -> Iterator[tuple[EventType, EventUser, str]]:
    """Who was asked for what, with what tells this occasion from another."""
    item, changes = event.object_attributes, event.changes
    when = item.actioned_at or item.updated_at
    is_new = item.action == "open"
    for person in (event.assignees or []) if is_new else _added(changes.assignees):
        yield "assign", person, when
    if _may_be_false(event):
        return
    added = (event.reviewers or []) if is_new else _added(changes.reviewers)
    for person in added:
        yield "assign_reviewer", person, when
    for person in changes.reviewers.current if changes.reviewers else []:
        if person.re_requested and person not in added:
            # A re-request does not touch `updated_at`.
            yield "assign_reviewer", person, item.actioned_at or event.delivery_id or when


def _added(change: PeopleChange | None) -> list[EventUser]:
    before = {person.username for person in change.previous} if change else set()
    return [person for person in change.current if person.username not in before] if change else []


def _may_be_false(event: ItemEvent) -> bool:
    """When only assignees or spent time change, GitLab reports the old reviewers as newly added."""
    changes = event.changes
    others_changed = changes.assignees is not None or changes.total_time_spent is not None
    looks_added = changes.reviewers is not None and not changes.reviewers.previous
    return event.object_attributes.action == "update" and others_changed and looks_added
