"""Where an action may put the agent's words."""

from types import SimpleNamespace

import pytest

from bellpull.disclosure import Disclosure
from bellpull.domain import Project, Role
from bellpull.store.launch import Launch

CHAT, INTERNAL = {"answers_in_gitlab": False}, {"readers": "members"}
ON_MERGE_REQUEST = {"issue_id": None, "merge_request_id": 1}
NO_ITEM = {"issue_id": None}
PRIVATE, ALLOWED = {"visibility": "private"}, {"is_allowed": True}
HIDDEN, BY_GUEST = {"is_hidden": True}, {"is_hidden": True, "author": Role.GUEST}
# Whether the item may be edited, and whether a new issue is confidential.
CASES = {
    "a note": ({}, True, False),
    "a confidential issue": ({"is_hidden": True}, True, True),
    "an internal note": (INTERNAL, False, True),
    "a run that knows something confidential": ({"confidential": True}, False, True),
    "an internal note on a merge request": (INTERNAL | ON_MERGE_REQUEST, False, True),
    "an internal note on an issue that Guests read": (INTERNAL | PRIVATE, False, True),
    "an internal note on a private merge request": (INTERNAL | PRIVATE | ON_MERGE_REQUEST, True, True),
    "an internal note, where an admin allows it": (INTERNAL | ALLOWED, True, True),
    "an internal note on a confidential issue": (INTERNAL | HIDDEN, True, True),
    "a note on a Guest's confidential issue": (BY_GUEST, True, True),
    "an internal note on a Guest's confidential issue": (INTERNAL | BY_GUEST, False, True),
    "the same in a private project": (INTERNAL | BY_GUEST | PRIVATE, False, True),
    "the same where an admin allows it": (INTERNAL | BY_GUEST | ALLOWED, True, True),
    "a chat and a confidential issue": (CHAT | HIDDEN, True, True),
    "a chat and a Guest's confidential issue": (CHAT | BY_GUEST, False, True),
    "a chat": (CHAT, False, True),
    "a chat and an internal project": (CHAT | {"visibility": "internal"}, False, True),
    "a chat and an issue that Guests read": (CHAT | PRIVATE, False, True),
    "a chat and a private merge request": (CHAT | PRIVATE | ON_MERGE_REQUEST, True, True),
    "a chat and a public merge request": (CHAT | ON_MERGE_REQUEST, False, True),
    "a note in a private project": (PRIVATE, True, False),
    "a private issue that has a merge request": (PRIVATE | {"merge_request_id": 1}, True, False),
    "a schedule, which answers in an issue": (PRIVATE | NO_ITEM | {"is_scheduled": True}, True, False),
    "a commit in a private project": (PRIVATE | NO_ITEM, True, True),
    "a commit in members' code": (NO_ITEM | {"members_only": ("merge_requests", "repository")}, True, True),
    "a snippet, which can be private in a public project": (NO_ITEM, True, True),
    "a commit, where an admin allows it": (PRIVATE | NO_ITEM | ALLOWED, True, False),
    "a public merge request": (ON_MERGE_REQUEST, True, False),
    "a private merge request": (PRIVATE | ON_MERGE_REQUEST, True, True),
    "a private merge request, where an admin allows it": (PRIVATE | ON_MERGE_REQUEST | ALLOWED, True, False),
    "a chat, where an admin allows it": (CHAT | ALLOWED, True, False),
    "members' merge requests": (ON_MERGE_REQUEST | {"members_only": ("merge_requests",)}, True, True),
    "members' merge requests and issues": (
        ON_MERGE_REQUEST | {"members_only": ("issues", "merge_requests")},
        True,
        True,
    ),
    "members' issues": ({"members_only": ("issues",)}, True, False),
}


def disclosure(
    visibility="public", members_only=(), is_hidden=False, is_allowed=False, author=Role.PLANNER, **fields
):
    project = Project.model_construct(id=7, visibility=visibility, members_only=members_only)
    usual = {"issue_id": 1, "merge_request_id": None, "answers_in_gitlab": True}
    launch = Launch.model_construct(project=project, **usual | fields)
    roles = {3: author, 4: Role.PLANNER}
    issue = SimpleNamespace(
        confidential=is_hidden, author=SimpleNamespace(id=3), assignees=[SimpleNamespace(id=4)]
    )
    gitlab = SimpleNamespace(
        project=lambda _: project, item=lambda *_: issue, role=lambda _, user: roles[user]
    )
    return Disclosure(
        launch, SimpleNamespace(merged=SimpleNamespace(publish_private_actions=is_allowed)), gitlab
    )


@pytest.mark.parametrize(("run", "may_edit", "is_confidential"), CASES.values(), ids=CASES)
def test_words_reach_no_wider_audience(run, may_edit, is_confidential):
    judged = disclosure(**run)
    assert (judged.words_in_item(), judged.new_issue_is_confidential()) == (may_edit, is_confidential)
