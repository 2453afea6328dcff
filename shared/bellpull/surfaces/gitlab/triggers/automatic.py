"""Flows that start by themselves when an issue or merge request changes. `trigger_table` lists when."""

from collections.abc import Iterator

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Role
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.descriptions import read_description
from bellpull.surfaces.gitlab.events import ItemEvent
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.sponsors import lists_bot, screen_bots_act, sponsored
from bellpull.surfaces.gitlab.triggers import last_runs, pushes
from bellpull.surfaces.gitlab.triggers.flow_triggers import fire
from bellpull.surfaces.gitlab.unasked_screening import screen_item, screen_paths, screen_role, suits
from bellpull.trigger_table import AUTOMATIC, NEED_LABEL, ON_NEW_ISSUE, RETARGETED, EventType


def matching(config: PlaceConfig, event: ItemEvent) -> Iterator[tuple[EventType, EnabledFlow]]:
    """Yield the triggers that the event matches, each with a flow, by rank. GitLab is not called."""
    for name in sorted(event.automatic, key=lambda name: AUTOMATIC[name].rank):
        for enabled in config.answering(name).values():
            if suits(config, enabled, event.resource) and (name not in NEED_LABEL or _label(enabled, event)):
                yield name, enabled


def takes_any_author(name: EventType, enabled: EnabledFlow) -> bool:
    """Return whether the flow's sponsor stands in for an author who is no Developer."""
    return name in ON_NEW_ISSUE and enabled.sponsor is not None


def start_unasked(
    services: Services, config: PlaceConfig, event: ItemEvent, enabled: EnabledFlow, request: GitLabRequest
) -> None:
    """Start the run, or queue a delayed run for a push. Raise `Dropped` if a check rejects the event."""
    is_bot = lists_bot(config, enabled, request.user)
    if is_bot and request.event in ON_NEW_ISSUE:
        raise Dropped("bot", "A bot's new issue starts nothing, even if a sponsor lists the bot.")
    needs_sponsor = is_bot or (
        takes_any_author(request.event, enabled) and (request.role or 0) < Role.DEVELOPER
    )
    if not needs_sponsor:
        screen_role(request.user, request.role or 0)
    if request.event == "merge_request_push":
        at = event.acted_at if event.was_pushed == RETARGETED else None
        push = {"head": event.head, "retargeted_at": at, "on_behalf_of": request.user if is_bot else None}
        return pushes.wait(services, request.model_copy(update=push))
    gitlab = services.gitlab_manager(config)
    item = screen_item(enabled, _read_back(gitlab, event, request))
    if is_bot:
        screen_bots_act(config, enabled, request.user, request.project_id, item)
    if request.event in NEED_LABEL:
        label = _label(enabled, event)
        if label is None or label.casefold() not in map(str.casefold, item.labels):
            raise Dropped("label_removed", "The label has been taken off again.")
        request = request.model_copy(update={"label": label})
    if AUTOMATIC[request.event].skips_seen_head and "merge_request_push" in enabled.events:
        # A push that marks it ready sends two events. If GitLab still shows the old head, the push's runs.
        last = last_runs.find(services.store, request.parent, enabled.flow)
        if last and last.has_seen(item) and not last.has_failed:
            return drop("head_seen")
    screen_paths(gitlab, enabled, request.project_id, item)
    if needs_sponsor:
        request = sponsored(services, config, enabled, request)
    last_runs.note(services.store, request, item.sha)
    return fire(services, request)


def _label(enabled: EnabledFlow, event: ItemEvent) -> str | None:
    """Return the flow's label that the event added, if any.

    The spelling is the admin's, so that no text of a webhook reaches the agent or the thread.
    """
    added = {label.casefold() for label in event.added_labels}
    return next((label for label in enabled.labels if label.casefold() in added), None)


def _read_back(gitlab: GitLab, event: ItemEvent, request: GitLabRequest) -> Item | None:
    if event.object_attributes.action != "open":
        return gitlab.item(request.project_id, event.resource)
    item, source = read_description(gitlab, request.project_id, event.resource)
    # A hook's Test button sends an old item as new, in the name of whoever pressed it.
    if source.is_copy or item.author is None or item.author.id != request.user.id:
        raise Dropped("copied", "It was not opened just now, but moved, cloned, imported or sent as a test.")
    return item
