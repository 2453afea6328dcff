"""Turns a to-do into the request that its webhook would have made, unless that webhook has arrived."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from bellpull.batches import Message
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.todos import Todo
from bellpull.domain import Resource, ServiceAccount, User, run_id_for
from bellpull.services import Services
from bellpull.store.todos import WebhookTodoPair
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.descriptions import came_with_copy, description_run_id, read_description
from bellpull.surfaces.gitlab.events import EventProject, ItemEvent, NoteEvent
from bellpull.surfaces.gitlab.screening import accounts_in
from bellpull.surfaces.gitlab.triggers.assignments import Ask, act_on_item
from bellpull.surfaces.gitlab.triggers.mentions import act_on_note, screen_event
from bellpull.surfaces.gitlab.triggers.note_edits import note_run_id, screen_edit
from bellpull.surfaces.gitlab.triggers.pipeline_command import act_id_for
from bellpull.surfaces.gitlab.triggers.stopping import stop_id_for
from bellpull.surfaces.gitlab.triggers.webhook_todo_pairs import has_later_webhook, pair
from bellpull.telemetry import count, logger
from bellpull.trigger_table import EventType

KINDS: dict[str, EventType] = {
    "assigned": "assign",
    "review_requested": "assign_reviewer",
    "mentioned": "mention",
    "directly_addressed": "mention",
}
_OLDEST_SECONDS = 86_400


def is_too_old(todo: Todo, now: float) -> bool:
    return now - todo.at > _OLDEST_SECONDS


def recover(services: Services, message: Message) -> None:
    """Start the request behind the message's to-dos, if its webhook was lost.

    The to-dos all come from one action, and belong to one account.
    """
    todos = list(map(Todo.model_validate, message["todos"]))
    first = todos[0]
    # The message may have waited in a dead-letter queue.
    if first.project is None or first.author is None or is_too_old(first, services.clock()):
        return
    config = services.config_for_screening(first.project.path_with_namespace)
    # Screening drops the same with or without a webhook, so that is no sign of a lost one.
    with suppress(Dropped):
        if (account := accounts_in(config).get(message["account"])) is None:
            return
        act = _ListedAct(services, config, account, first.project.id, first.author)
        is_lost = False
        if first.note_id:
            is_lost = act.recover_note(first, first.note_id)
        elif first.resource:
            is_lost = act.recover_item(todos, first.resource, message.get("repeated", ()))
        if is_lost:
            logger.warning("A webhook was lost", project=config.path, url=first.target_url)
            count("WebhooksLost")


@dataclass(frozen=True)
class _ListedAct:
    """A person's action, as found in an account's to-do list.

    Each `recover_` method returns whether it found a request that no webhook had brought.
    """

    services: Services
    config: PlaceConfig
    account: ServiceAccount
    project_id: int
    user: User

    @property
    def _project(self) -> EventProject:
        return EventProject(id=self.project_id, path_with_namespace=self.config.path)

    def recover_note(self, todo: Todo, note_id: int) -> bool:
        if self._has_handled(note_id):
            return False
        event, gitlab = self._note_event(todo, note_id), self.services.gitlab_manager(self.config)
        parent, discussion, note, mention = screen_event(self.config, event, gitlab)
        edit = None if note.is_untouched else gitlab.last_edit(note_id)
        if edit and edit.editor:
            editor = self.user.id
            mention = screen_edit(gitlab, self.config, self.project_id, editor, discussion, note, mention)
        if self.account not in mention.accounts:
            return False  # GitLab also makes a to-do for `@all` or a group.
        act_on_note(self.services, self.config, event, parent, discussion, note, mention, is_late=True)
        return True

    def _has_handled(self, note_id: int) -> bool:
        store = self.services.store
        return bool(
            store.runs.get(note_run_id(self.project_id, note_id, self.account.id))
            or store.command_replies.get(note_run_id(self.project_id, note_id, self.account.id))
            or store.stops.get(stop_id_for(self.project_id, note_id))
            or store.command_replies.get(act_id_for(self.project_id, note_id))
            or store.dropped_notes.get(f"{self.project_id}:{note_id}")
        )

    def _note_event(self, todo: Todo, note_id: int) -> NoteEvent:
        commit_id = todo.target.id if todo.target and todo.target_type == "Commit" else None
        note = {"id": note_id, "noteable_type": todo.target_type, "commit_id": commit_id}
        item = {todo.resource.kind: {"iid": todo.resource.iid}} if todo.resource else {}
        return NoteEvent.model_validate(
            {"project_id": self.project_id, "project": self._project, "object_attributes": note, **item}
        )

    def recover_item(self, todos: list[Todo], resource: Resource, repeated: Collection[int]) -> bool:
        standing = self._standing(todos, resource, repeated)
        if all(each.hook_id and not each.may_be_spurious for each in standing.values()):
            return False
        if resource.kind == "issue":  # GitLab makes to-dos for a copy as for any new issue.
            gitlab, parent = self.services.gitlab_manager(self.config), item_path(self.project_id, resource)
            copied = came_with_copy(gitlab, parent, self.account.username)
            standing = {kind: each for kind, each in standing.items() if kind not in copied}
        # All of the act goes together, as in its webhook, so that the account still takes it up only once.
        kinds: tuple[EventType, ...] = ("assign", "assign_reviewer")
        asks = [Ask(kind, self.account.username, standing[kind].run_id) for kind in kinds if kind in standing]
        described = description_run_id(self.project_id, resource, self.account.id, self.user.id)
        # After `bellpull redrive` the next poll brings the youngest to-dos again.
        is_repeat = any(map(self.services.store.runs.get, [ask.run_id for ask in asks] or [described]))
        event = self._item_event(todos[0], resource, mentions="mention" in standing)
        has_asked = act_on_item(self.services, self.config, event, asks)
        return has_asked and not is_repeat and not any(each.hook_id for each in standing.values())

    def _standing(
        self, todos: list[Todo], resource: Resource, repeated: Collection[int]
    ) -> dict[str, WebhookTodoPair]:
        """Pair the to-dos with their webhooks, and return those that still apply, by kind.

        Somebody who gets no answer asks again, and then wants one run. `repeated` has the ids of the to-dos
        that a later to-do repeats.
        """
        paired = [(todo, self._pair(todo, resource)) for todo in todos]
        store, parent = self.services.store, item_path(self.project_id, resource)
        replaced = {
            act.kind
            for todo, act in paired
            if act.kind != "mention"
            and not act.hook_id
            and (todo.id in repeated or has_later_webhook(store, parent, self.account.id, act))
        }
        if replaced:
            replaced.add("mention")  # It would have had no run of its own.
        return {
            each.kind: each for todo, each in paired if each.kind not in replaced and self._still_stands(todo)
        }

    def _pair(self, todo: Todo, resource: Resource) -> WebhookTodoPair:
        event = WebhookTodoPair(
            kind=KINDS[todo.action_name],
            username=self.user.username,
            at=todo.at,
            run_id=run_id_for("todo", self.project_id, todo.id),
            todo_id=todo.id,
        )
        return pair(self.services.store, item_path(self.project_id, resource), self.account.id, event)

    def _still_stands(self, todo: Todo) -> bool:
        """Return whether the item is still open, with the account still its assignee or reviewer.

        Somebody who got no answer may have reassigned the work, or finished it. A mention always stands.
        """
        if KINDS[todo.action_name] == "mention" or todo.target is None:
            return True  # The description is read back.
        people = todo.target.assignees if todo.action_name == "assigned" else todo.target.reviewers
        return todo.target.state == "opened" and any(each.id == self.account.id for each in people or ())

    def _item_event(self, todo: Todo, resource: Resource, *, mentions: bool) -> ItemEvent:
        action, sha = "update", todo.target and todo.target.sha
        if mentions:
            _, source = read_description(self.services.gitlab_manager(self.config), self.project_id, resource)
            action = "open" if len(source.writers) == 1 else "update"
        item = {"iid": resource.iid, "action": action, "updated_at": todo.created_at.isoformat()}
        return ItemEvent.model_validate(
            {
                "object_kind": resource.kind,
                "user": self.user.model_dump(),
                "project": self._project,
                "object_attributes": item | {"last_commit": {"id": sha} if sha else None},
                "added_names": [self.account.username] if mentions else [],
            }
        )
