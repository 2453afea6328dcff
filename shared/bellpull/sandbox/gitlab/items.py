"""Opening and changing issues and merge requests, with the events that follow."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from . import events, labels, permissions, quick_actions, todos
from .errors import invalid
from .instance import Instance
from .model import Item, Json, MergeRequest, Note, Noteable, Project, User, Version
from .views import timestamp

MAX_TEXT_BYTES = 1_048_576
_METADATA = ("assignees", "reviewers", "labels", "milestone_id")
_TASK = re.compile(r"^[-*+] \[([ x])\] (.+)$", re.MULTILINE)
_ACTIONS = {"closed": "close", "opened": "reopen", "merged": "merge"}


def new_note(gitlab: Instance, target: Noteable, author: User, body: str) -> Note:
    note_id, now = gitlab.state.next_id("note"), gitlab.clock()
    note = Note(note_id, hashlib.sha256(b"%d" % note_id).hexdigest()[:40], author, body, now, now)
    target.notes.append(note)
    return note


def draft_issue(gitlab: Instance, project: Project, author: User, title: str) -> Item:
    identity = _identity(gitlab, "Issue", len(project.issues) + project.deleted_issues)
    return Item(project=project, author=author, title=title, **identity)


def draft_merge_request(
    gitlab: Instance,
    source: Project,
    source_branch: str,
    target: Project,
    target_branch: str,
    author: User,
    title: str,
) -> MergeRequest:
    return MergeRequest(
        project=target,
        target_branch=target_branch,
        source_project=source,
        source_branch=source_branch,
        author=author,
        title=title,
        **_identity(gitlab, "MergeRequest", len(target.merge_requests)),
    )


def open_item(gitlab: Instance, item: Item, updates: Json) -> None:
    """Save a new issue or merge request, and send its `open` event.

    People set at creation are in no `changes`: a receiver must read the top-level lists.
    """
    updates, _ = _with_quick_actions(gitlab, item, item.author, {"title": item.title, **updates})
    # A Guest may set an issue's metadata while creating it, but never later.
    member = item.project.role_of(item.author) and not isinstance(item, MergeRequest)
    sets_metadata = bool(member) or permissions.administers(item, item.author)
    for name, value in _permitted(gitlab, item, updates, sets_metadata).items():
        setattr(item, name, value)
    if isinstance(item, MergeRequest):
        item.project.merge_requests[item.iid] = item
        item.sha = gitlab.repository(item.source_project).branch(item.source_branch)
    else:
        item.project.issues[item.iid] = item
    item.project.last_activity_at = gitlab.clock()
    if isinstance(item, MergeRequest) and gitlab.policies.holds_new_diffs:
        gitlab.push_jobs.append(lambda: _after_opening(gitlab, item))
    else:
        _after_opening(gitlab, item)


def _after_opening(gitlab: Instance, item: Item) -> None:
    changes = {name: _change(None, getattr(item, name)) for name in ("id", "iid", "title", "description")}
    if isinstance(item, MergeRequest):
        follow_source(gitlab, item)
        item.prepared_at = gitlab.clock()
        changes = {}  # A later worker sends its hook, and finds no change to these.
    for name in ("assignees", "reviewers", "description"):
        _make_todos(gitlab, item, item.author, name, None)
    events.item_changed(gitlab, item, item.author, "open", changes)


def copy_issue(gitlab: Instance, original: Item, project: Project, actor: User, *, is_move: bool) -> Item:
    """Move or clone an issue to another project.

    Either way the hook says `open`, in the actor's name. Only a system note shows that the issue is a copy.
    """
    copy = draft_issue(gitlab, project, original.author if is_move else actor, original.title)
    copy.description, copy.confidential = original.description, original.confidential
    copy.assignees = list(original.assignees)
    project.issues[copy.iid] = copy
    verb = "moved" if is_move else "cloned"
    for item, direction, other in ((copy, "from", original), (original, "to", copy)):
        new_note(
            gitlab, item, actor, f"{verb} {direction} {other.project.full_path}#{other.iid}"
        ).system = True
    if is_move:
        original.state = "closed"
    changes = {name: _change(None, getattr(copy, name)) for name in ("id", "iid", "title", "description")}
    for name in ("assignees", "description"):
        _make_todos(gitlab, copy, actor, name, None)
    events.item_changed(gitlab, copy, actor, "open", changes)
    return copy


def edit(gitlab: Instance, item: Item, actor: User, updates: Json) -> None:
    only_assignees = updates.keys() == {"assignees"}
    updates, review_requests = _with_quick_actions(gitlab, item, actor, updates)
    update(gitlab, item, actor, updates, review_requests, forgets_reviewers=only_assignees)


def update(
    gitlab: Instance,
    item: Item,
    actor: User,
    updates: Json,
    review_requests: Sequence[User] = (),
    *,
    forgets_reviewers: bool = False,
) -> None:
    updates = _permitted(gitlab, item, updates, permissions.administers(item, actor))
    state = updates.pop("state", item.state)
    changes, was_draft = {}, isinstance(item, MergeRequest) and item.draft
    for name, value in updates.items():
        if not _same(previous := getattr(item, name), value):
            changes[name] = _change(_shown(item, name, previous), _shown(item, name, value))
            setattr(item, name, value)
            new_note(gitlab, item, actor, _system_text(name, previous, value)).system = True
            _make_todos(gitlab, item, actor, name, previous)
    item.reviewer_states = {each.id: item.state_of(each) for each in item.reviewers}
    if isinstance(item, MergeRequest) and item.draft != was_draft:
        changes["draft"] = _change(was_draft, item.draft)
    if isinstance(item, MergeRequest) and "target_branch" in changes:
        follow_source(gitlab, item)  # The new diff is there before the hook, which has no `oldrev`.
    if "description" in changes:
        item.last_edited_by = actor
    if changes:
        if forgets_reviewers and item.reviewers:
            # GitLab's assignee-only path has no old reviewers at hand, so they all look new.
            changes["reviewers"] = _change([], events.reviewers(item))
        events.item_changed(gitlab, item, actor, "update", changes | touch(gitlab, item))
    if state != item.state and item.state != "merged":
        item.state = state
        note = new_note(gitlab, item, actor, "reopened" if state == "opened" else state)
        note.system = True
        item.state_events.append(note)
        events.item_changed(gitlab, item, actor, _ACTIONS[state], touch(gitlab, item))
    for asked in review_requests:
        # Only the reviewer's row is saved, so `updated_at` stays as it was.
        before = events.reviewers(item)
        item.reviewer_states.pop(asked.id, None)
        todos.people_added(gitlab, item, actor, "reviewers", [asked])
        change = _change(before, events.reviewers(item, asked=asked))
        events.item_changed(gitlab, item, actor, "update", {"reviewers": change})


def _make_todos(gitlab: Instance, item: Item, actor: User, name: str, previous: Any) -> None:
    if name == "description":
        todos.text_saved(gitlab, item, actor, item.description, previous, None)
    elif name in ("assignees", "reviewers"):
        added = [each for each in getattr(item, name) if each not in (previous or [])]
        todos.people_added(gitlab, item, actor, name, added)


def touch(gitlab: Instance, item: Item) -> Json:
    previous, item.updated_at = item.updated_at, max(gitlab.clock(), item.updated_at + 0.002)
    item.project.last_activity_at = gitlab.clock()
    return {"updated_at": _change(timestamp(previous), timestamp(item.updated_at))}


def follow_source(gitlab: Instance, request: MergeRequest) -> None:
    """Bring the head of the source branch, a fork's too, into the target project."""
    source, target = gitlab.repository(request.source_project), gitlab.repository(request.project)
    head, start = source.branch(request.source_branch), target.branch(request.target_branch)
    if head is None or start is None:
        return
    if source is not target:
        target.fetch(source, head)
    target.set_ref(f"refs/merge-requests/{request.iid}/head", head)
    request.sha, request.start_sha, request.base_sha = head, start, target.merge_base(start, head)
    request.versions.append(
        Version(gitlab.state.next_id("version"), head, gitlab.clock(), request.base_sha, start)
    )


def _identity(gitlab: Instance, kind: str, existing: int) -> Json:
    now = gitlab.clock()
    return {
        "kind": kind,
        "id": gitlab.state.next_id(kind),
        "iid": existing + 1,
        "created_at": now,
        "updated_at": now,
    }


def _with_quick_actions(gitlab: Instance, item: Item, actor: User, updates: Json) -> tuple[Json, list[User]]:
    if not updates.get("description"):
        return updates, []
    outcome = quick_actions.interpret(gitlab, item, actor, updates["description"])
    return {**updates, "description": outcome.text, **outcome.updates}, outcome.review_requests


def _permitted(gitlab: Instance, item: Item, updates: Json, sets_metadata: bool) -> Json:
    """Validate updates, and return those that are allowed.

    What the caller may not set, and people who cannot read the project, are dropped without an error.
    """
    if not updates.get("title", item.title).strip():
        raise invalid("title", "can't be blank")
    if len(updates.get("title", "")) > 255:
        raise invalid("title", "is too long (maximum is 255 characters)")
    if len((updates.get("description") or "").encode()) > MAX_TEXT_BYTES:
        raise invalid("description", "is too long. The maximum size is 1 MiB.")
    kept = {name: value for name, value in updates.items() if sets_metadata or name not in _METADATA}
    if isinstance(item, MergeRequest):
        kept.pop("confidential", None)
    for name in kept.keys() & {"assignees", "reviewers"}:
        # The free tier takes the first of the list, and only then looks at what that person may read.
        named = kept.pop(name)[: None if gitlab.premium else 1]
        if (people := [each for each in named if _may_be_named(item, each)]) or not named:
            kept[name] = people
    if "labels" in kept:
        kept["labels"] = labels.settled(gitlab, item, kept["labels"])
    return kept


def _may_be_named(item: Item, user: User) -> bool:
    return permissions.reads(item, user) if isinstance(item, MergeRequest) else item.project.visible_to(user)


def _same(previous: object, current: object) -> bool:
    if isinstance(previous, list) and isinstance(current, list):
        return set(previous) == set(current)
    return previous == current


def _shown(item: Item, name: str, value: object) -> object:
    if not isinstance(value, list):
        return value
    if name == "labels":
        return events.labels(value)
    return events.reviewers(item, value) if name == "reviewers" else list(map(events.user, value))


def _system_text(name: str, previous: object, value: object) -> str:
    if name == "description":
        # An edit that ticks a box gets only this note, whatever else it changes.
        before = {task: box for box, task in _TASK.findall(str(previous))}
        for box, task in _TASK.findall(str(value)):
            if before.get(task, box) != box:
                return (
                    f"marked the checklist item **{task}** as {'incomplete' if box == ' ' else 'completed'}"
                )
    if name in ("assignees", "reviewers") and isinstance(value, list) and value:
        people = " and ".join(f"@{each.username}" for each in value)
        return f"assigned to {people}" if name == "assignees" else f"requested review from {people}"
    return f"changed the {name.replace('_', ' ')}"


def _change(previous: object, current: object) -> Json:
    return {"previous": previous, "current": current}
