"""Turns an issue or merge request event into runs: one for each account, however many triggers match."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.api import item_path
from bellpull.domain import Resource, Role, User, run_id_for
from bellpull.services import Services
from bellpull.store.todos import WebhookTodoPair
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.descriptions import read_description
from bellpull.surfaces.gitlab.events import EventUser, ItemEvent, PeopleChange
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import answering_mentions, member_role
from bellpull.surfaces.gitlab.sponsors import is_listed_bot, lists_bot
from bellpull.surfaces.gitlab.triggers import automatic, last_runs
from bellpull.surfaces.gitlab.triggers.description_mentions import described_requests
from bellpull.surfaces.gitlab.triggers.mentions import start
from bellpull.surfaces.gitlab.triggers.webhook_todo_pairs import pair
from bellpull.surfaces.policy import cached_profile
from bellpull.trigger_table import AUTOMATIC, ON_NEW_ISSUE, EventType


@dataclass(frozen=True)
class Ask:
    """An assignment or a review request."""

    kind: EventType
    username: str
    run_id: str


def handle_item(services: Services, event: ItemEvent) -> None:
    config = services.config_for_screening(event.project.path_with_namespace)
    act_on_item(services, config, event, list(record_event(services, config, event)))


def record_event(services: Services, config: PlaceConfig, event: ItemEvent) -> Iterator[Ask]:
    """Record whatever may have made a to-do, and yield the assignments and review requests.

    This comes before any check, so that no to-do brings the same request again.
    """
    if (project_id := event.project.id) is None:
        return
    resource, account_ids = event.resource, config.settings.account_ids
    is_opening = event.object_attributes.action == "open"
    asked = [(kind, person.username.lower(), when) for kind, person, when in _asked(event)]
    asked += [("mention", name, event.acted_at) for name in event.added_names]
    for kind, name, when in asked:
        if name not in account_ids:
            continue
        run_id = _run_id(kind, project_id, resource, account_ids[name], when)
        may_be_spurious = kind == "assign_reviewer" and _may_be_spurious(event)
        from_webhook = WebhookTodoPair(
            kind=kind,
            username=event.user.username,
            # A moved issue is opened with the times of its original.
            at=(None if is_opening else _time_of(when)) or services.clock(),
            is_opening=is_opening,
            run_id=run_id,
            hook_id=run_id,
            may_be_spurious=may_be_spurious,
        )
        known = pair(services.store, item_path(project_id, resource), account_ids[name], from_webhook)
        if kind != "mention" and not may_be_spurious:
            yield Ask(kind, name, known.run_id)


def _run_id(kind: EventType, project_id: int, resource: Resource, account_id: int, when: str) -> str:
    return run_id_for(kind, project_id, resource.kind, resource.iid, account_id, when)


def _time_of(when: str) -> float | None:
    """Parse a webhook's time, or return `None`. A re-request from an old GitLab has no time."""
    try:
        return datetime.fromisoformat(when.replace(" UTC", "Z")).timestamp()
    except ValueError:
        return None


def act_on_item(services: Services, config: PlaceConfig, event: ItemEvent, asks: Sequence[Ask]) -> bool:
    """Start the runs that the event calls for, and return whether any account took the event up."""
    asked = [(ask, enabled) for ask in asks if (enabled := config.answering(ask.kind).get(ask.username))]
    mentioned = set(event.added_names).intersection(answering_mentions(config))
    unasked = list(automatic.matching(config, event))
    if not (asked or mentioned or unasked) or (project_id := event.project.id) is None:
        raise Dropped("no_trigger", "No flow answers this here.")
    gitlab = services.gitlab_manager(config)
    user = (
        User(id=event.user.id, username=event.user.username)
        if event.user.id
        else gitlab.user_named(event.user.username)
    )
    if user is None:
        raise Dropped("not_a_member", "There is no such user.")
    try:
        role = member_role(gitlab, config, project_id, user)
    except Dropped as dropped:
        is_wanted = dropped.cause == "not_a_member" and any(automatic.takes_any_author(*u) for u in unasked)
        if is_listed_bot(config, user):
            unasked = [(kind, enabled) for kind, enabled in unasked if lists_bot(config, enabled, user)]
            if not unasked:
                raise
        elif not is_wanted or (profile := cached_profile(gitlab, user.id)) is None or profile.bot:
            raise
        role, asked, mentioned = Role.NONE, [], set()  # A stranger or a bot can ask for nothing.
    act = _ItemAct(services, config, event, project_id, user, role)
    if asked and event.object_attributes.action == "open":
        _, source = read_description(gitlab, project_id, event.resource)
        if source.is_copy:
            raise Dropped("copied", "It was moved, cloned or imported with its assignees and reviewers.")
    for ask, enabled in asked:
        # Two flows that share an account were each asked by name.
        if act.taken.get(enabled.service_account.username) != enabled.flow:
            act.ask(act.request(ask.kind, enabled, ask.run_id))
    act.ask_mentioned(mentioned.difference(act.taken))
    for kind, enabled in unasked:
        act.start_unasked(kind, enabled)
    return bool(act.taken)


@dataclass(frozen=True)
class _ItemAct:
    """What a person, or a listed bot, has done to an item."""

    services: Services
    config: PlaceConfig
    event: ItemEvent
    project_id: int
    user: User
    role: int
    taken: dict[str, str] = field(default_factory=dict)
    """The accounts that already have a run for this event, each with its flow."""

    def request(self, kind: EventType, enabled: EnabledFlow, run_id: str) -> GitLabRequest:
        account, resource = enabled.service_account, self.event.resource
        return GitLabRequest(
            run_id=run_id,
            event=kind,
            user=self.user,
            account=account,
            manager_account=self.config.settings.manager_account,
            flow_reference=enabled.flow,
            project_id=self.project_id,
            project_path=self.event.project.path_with_namespace,
            parent=item_path(self.project_id, resource),
            resource=resource,
            role=self.role,
        )

    def ask(self, request: GitLabRequest) -> None:
        enabled = self.config.consumer(request.flow_reference)
        if enabled and self.role >= Role.DEVELOPER and not set(enabled.events).isdisjoint(AUTOMATIC):
            # One push can also request a review, which GitLab tells in an event of its own.
            last_runs.note(self.services.store, request, self.event.head)
        start(self.services, self.config, request)
        self.taken[request.account.username] = request.flow_reference

    def ask_mentioned(self, names: set[str]) -> None:
        if not names:
            return
        try:
            for request in described_requests(
                self.services, self.config, self.event, self.project_id, self.user, names
            ):
                self.ask(request)
        except Dropped as dropped:
            drop(dropped.cause)  # A name in a code block must not hold up another trigger.

    def start_unasked(self, kind: EventType, enabled: EnabledFlow) -> None:
        event, account = self.event, enabled.service_account
        when = "" if kind in ON_NEW_ISSUE else event.acted_at  # An issue is opened only once.
        run_id = _run_id(kind, self.project_id, event.resource, account.id, when)
        request = self.request(kind, enabled, run_id)
        if request.account.username in self.taken:
            return
        try:
            # An event that comes again may find the item changed, and must not then try the next trigger.
            if self.services.store.runs.get(request.run_id) is None:
                automatic.start_unasked(self.services, self.config, self.event, enabled, request)
        except Dropped as dropped:
            drop(dropped.cause)
        else:
            self.taken[request.account.username] = enabled.flow


def _asked(event: ItemEvent) -> Iterator[tuple[EventType, EventUser, str]]:
    """Yield each assignment and review request: its kind, the person, and a time or id unique to it."""
    item, changes = event.object_attributes, event.changes
    when = event.acted_at
    is_new = item.action == "open"
    for person in (event.assignees or []) if is_new else _added(changes.assignees):
        yield "assign", person, when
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


def _may_be_spurious(event: ItemEvent) -> bool:
    """Return whether the event's new reviewers may be old reviewers.

    When only assignees or spent time change, GitLab reports the old reviewers as newly added.
    """
    changes = event.changes
    others_changed = changes.assignees is not None or changes.total_time_spent is not None
    looks_added = changes.reviewers is not None and not changes.reviewers.previous
    return event.object_attributes.action == "update" and others_changed and looks_added
