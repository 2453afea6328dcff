"""The table of triggers: the events in GitLab that can start a flow.

docs/architecture.md says how to add a trigger. No field has a default, so each row answers every question.
The edge loads this module, so it uses only the standard library.
"""

import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from bellpull.constants import AT_SIGN, NOTHING_NEW, PROGRESS_MARKER

# mypy cannot read the table, so the names stand here too. A test holds both equal.
DeclaredEvent = Literal[
    "mention",
    "assign",
    "assign_reviewer",
    "merge_request_ready",
    "merge_request_push",
    "label",
    "issue_opened",
]
"""The triggers that a team's own flow can declare."""
EventType = Literal[DeclaredEvent, "pipeline_hooks"]
Kind = Literal["issue", "merge_request", "note", "pipeline"]
_Payload = dict[str, Any]
RETARGETED = "retargeted"
"""What the test for a push returns if the merge request has a new target instead."""


class Automatic(NamedTuple):
    """How a trigger starts by itself when an item changes.

    An admin opts in, and only a Developer's act counts. Drafts, closed items and `exclude` start nothing.
    """

    actions: tuple[str, ...]
    """The webhook's actions that count, such as `open`, `update` and `reopen`."""
    queued_as: str
    """The key under which the edge queues the result of the row's test. Keep it once it is released."""
    rank: int
    """When one act matches several triggers of an account, the lowest rank starts the only run."""
    needs_label: bool
    """Whether the act must have added one of the flow's `labels`."""
    skips_seen_head: bool
    """Whether a flow that follows pushes passes over a commit that its last run has seen."""
    is_anybodys_new_issue: bool
    """Whether the act is the opening of an issue, by any person and by no bot.

    A sponsor then stands in for an author who is no Developer, and that author's rights bound the run.
    An issue gets one such run, which leaves one comment at most.
    """


class Trigger(NamedTuple):
    name: EventType
    when: str
    """How the reply to `help` ends the words `I run the flow when`."""
    kinds: tuple[Kind, ...]
    """The kinds of object whose webhooks are tested."""
    starts: Literal["when_asked", "after_pipeline"] | Automatic
    test: Callable[[_Payload], object]
    """Returns a true value if the webhook may be this event. The events function has the last word."""
    goal: str
    """What the agent is asked to do. It can name `{user}`, `{kind}` and `{label}`."""
    acknowledgement: str
    """What the thread is told first. It can name `{label}`."""


def _is_progress_text(text: str) -> bool:
    return text.rpartition("\n")[2].startswith(PROGRESS_MARKER)


def _at(payload: _Payload, *path: str) -> Any:
    """Return the value at a path of keys, or `None` if the payload has another shape."""
    value: Any = payload
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _attribute(payload: _Payload, name: str) -> Any:
    return _at(payload, "object_attributes", name)


def _is_new(payload: _Payload) -> bool:
    return bool(_attribute(payload, "action") == "open")


def _may_mention(payload: _Payload) -> bool:
    if payload["object_kind"] != "note":
        return "added_names" in payload  # The edge has compared the description with its last version.
    action, text = _attribute(payload, "action"), _attribute(payload, "note")
    return (
        action in (None, "create", "update")  # Old versions of GitLab send no action.
        and not _attribute(payload, "system")
        and isinstance(text, str)
        and re.search(AT_SIGN, text) is not None
        # Each of our own edits comes back as a webhook.
        and not (action == "update" and _is_progress_text(text))
    )


def _may_add(payload: _Payload, people: str) -> bool:
    # People who are set at creation stand at the top of the payload, and not among its changes.
    if _is_new(payload):
        return bool(payload.get(people))
    return _attribute(payload, "action") == "update" and bool(_at(payload, "changes", people))


def _changed_diff(payload: _Payload) -> bool | str:
    if _attribute(payload, "oldrev"):
        return True
    return RETARGETED if _at(payload, "changes", "target_branch", "previous") else False


def _added_labels(payload: _Payload) -> list[str]:
    # Labels that are set at creation stand at the top of the payload.
    change = {"current": payload.get("labels")} if _is_new(payload) else _at(payload, "changes", "labels")
    return sorted(_titles(_at(change, "current")) - _titles(_at(change, "previous")))


def _titles(labels: object) -> set[str]:
    listed = labels if isinstance(labels, list) else []
    return {str(label.get("title")) for label in listed if isinstance(label, dict)}


_GOT_IT = "⏳ Got it. I am working on this."
_ROWS = (
    Trigger(
        name="mention",
        when="you mention me",
        kinds=("note", "issue", "merge_request"),
        starts="when_asked",
        test=_may_mention,
        goal="",  # The goal is what the person wrote.
        acknowledgement=_GOT_IT,
    ),
    Trigger(
        name="assign",
        when="you assign me an issue or merge request",
        kinds=("issue", "merge_request"),
        starts="when_asked",
        test=lambda payload: _may_add(payload, "assignees"),
        goal="{user} assigned this {kind} to you. Its title and description, quoted below, are your task.",
        acknowledgement=_GOT_IT,
    ),
    Trigger(
        name="assign_reviewer",
        when="you make me a reviewer",
        kinds=("merge_request",),
        starts="when_asked",
        test=lambda payload: _may_add(payload, "reviewers"),
        goal="{user} asked you to review this {kind}.",
        acknowledgement=_GOT_IT,
    ),
    Trigger(
        name="merge_request_ready",
        when="a merge request becomes ready",
        kinds=("merge_request",),
        starts=Automatic(
            actions=("open", "update"),
            queued_as="became_ready",
            rank=20,
            needs_label=False,
            skips_seen_head=True,
            is_anybodys_new_issue=False,
        ),
        test=lambda payload: _is_new(payload) or _at(payload, "changes", "draft", "previous") is True,
        goal="{user} has made this {kind} ready for review. Do your job on it.",
        acknowledgement="⏳ I am working on this, since it is ready for review.",
    ),
    Trigger(
        name="merge_request_push",
        when="somebody pushes to a merge request",
        kinds=("merge_request",),
        starts=Automatic(
            actions=("open", "update"),
            queued_as="was_pushed",
            rank=30,
            needs_label=False,
            skips_seen_head=True,
            is_anybodys_new_issue=False,
        ),
        test=_changed_diff,
        goal="{user} has pushed new commits to this {kind}, or changed its target. Do your job on it. "
        "Nobody is waiting for an answer: "
        f"if you have nothing new to say, answer only {NOTHING_NEW}, and none is posted. "
        "Even then, write the files that your instructions ask for.",
        acknowledgement="",  # `surfaces/gitlab/triggers/pushes.py` starts these runs, and silently.
    ),
    Trigger(
        name="label",
        when="an item gets the label",
        kinds=("issue", "merge_request"),
        starts=Automatic(
            actions=("open", "update"),
            queued_as="added_labels",
            rank=10,
            needs_label=True,
            skips_seen_head=False,
            is_anybodys_new_issue=False,
        ),
        test=_added_labels,
        goal="{user} gave this {kind} the label `{label}`, which calls you to it. Do your job on it. "
        "If it asks for something, do that.",
        acknowledgement="⏳ I am working on this, since it has the label {label}.",
    ),
    Trigger(
        name="issue_opened",
        when="somebody opens an issue",
        kinds=("issue",),
        starts=Automatic(
            actions=("open",),
            queued_as="was_opened",
            rank=40,
            needs_label=False,
            skips_seen_head=False,
            is_anybodys_new_issue=True,
        ),
        test=lambda payload: _attribute(payload, "type") not in ("Task", "Epic"),
        goal="{user} has opened this {kind}. Do your job on it. Nobody is waiting for an answer: "
        f"if you have nothing to say, answer only {NOTHING_NEW}, and no comment is posted. "
        "Even then, write the files that your instructions ask for.",
        acknowledgement="",  # `surfaces/gitlab/adapters/new_issue.py` posts none.
    ),
    Trigger(
        name="pipeline_hooks",
        when="a merge request's pipeline fails",
        kinds=("pipeline",),
        starts="after_pipeline",
        test=lambda payload: _attribute(payload, "status") == "failed",
        goal="A pipeline of this {kind} failed. Find out why, and fix it if you can.",
        acknowledgement=_GOT_IT,
    ),
)

TRIGGERS = {row.name: row for row in _ROWS}
AUTOMATIC = {row.name: row.starts for row in _ROWS if isinstance(row.starts, Automatic)}
"""The triggers that start a flow when an item changes, although nobody has addressed its account."""
OPT_IN = (*(row.name for row in _ROWS if row.starts == "after_pipeline"), *AUTOMATIC)
"""The triggers that only an admin turns on. Their stored rows are never created lazily."""
NEED_LABEL = tuple(name for name, automatic in AUTOMATIC.items() if automatic.needs_label)
ON_NEW_ISSUE = tuple(name for name, automatic in AUTOMATIC.items() if automatic.is_anybodys_new_issue)


def automatic_on(kind: Kind) -> tuple[EventType, ...]:
    """Return the automatic triggers of one kind of item."""
    return tuple(name for name in AUTOMATIC if kind in TRIGGERS[name].kinds)


def matches(payload: _Payload) -> dict[EventType, object]:
    """Return the triggers that a webhook may be, each with the result of its test."""
    kind = "issue" if payload.get("object_kind") == "work_item" else payload.get("object_kind")
    rows = (row for row in _ROWS if kind in row.kinds and _may_start(row, payload))
    return {row.name: result for row in rows if (result := row.test(payload))}


def _may_start(row: Trigger, payload: _Payload) -> bool:
    """Say whether the row is tested. An automatic row needs its action, on an open item that is no draft."""
    return not isinstance(row.starts, Automatic) or (
        _attribute(payload, "action") in row.starts.actions
        and _attribute(payload, "state") == "opened"
        and not (_attribute(payload, "draft") or _attribute(payload, "work_in_progress"))
    )
