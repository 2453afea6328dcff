"""The rule itself, for each kind of run. `test_surfaces.py` shows that every surface is held to it."""

from types import SimpleNamespace

import pytest

from bellpull.disclosure import Disclosure, knows_confidential, may_post_in_thread
from bellpull.domain import Project, Resource
from bellpull.store.dry_runs import DryRunIdentity
from bellpull.store.launch import Launch
from bellpull.store.records import Run

IN_REPOSITORY = {"code", "words", "link", "issue_title", "answer"}
THREADS = {"thread", "internal_thread"}
ALL = IN_REPOSITORY | THREADS | {"patch"}
ELSEWHERE = {"answers_in_gitlab": False}
NOT_STORED = {"answers_in_gitlab": None}
INTERNAL_NOTE = {"readers": "members", "confidential": True}
DRY_RUN = DryRunIdentity(link=None, is_enforced=True)
SHARED = ELSEWHERE | {"readers": "outsiders"}


def launch_of(visibility="public", members_only=(), **fields):
    project = Project.model_construct(id=7, path="a/b", visibility=visibility, members_only=members_only)
    usual = {"issue_id": 1, "confidential": False, "readers": "project", "answers_in_gitlab": True}
    given = {name: value for name, value in (usual | fields).items() if value is not ...}
    return Launch.model_construct(project=project, **given)


def allowed(now="public", issue="open", has_read=False, releases=False, adapter="other", **fields):
    """`now` and `issue` are what GitLab says when it is time to publish."""
    run = Run.model_construct(adapter_key=adapter, launch=launch_of(**fields), has_read_confidential=has_read)
    found = issue and SimpleNamespace(confidential=issue == "confidential")
    gitlab = SimpleNamespace(
        project={7: now and SimpleNamespace(visibility=now)}.__getitem__,
        item=lambda *place: {(7, Resource(kind="issue", iid=1)): found}[place],
    )
    config = SimpleNamespace(merged=SimpleNamespace(commit_confidential_work=releases))
    services = SimpleNamespace(
        config={"a/b": config}.__getitem__, gitlab_manager=lambda given: given is config and gitlab
    )
    disclosure = Disclosure.of(services, run)
    answers = {what: disclosure.in_repository(what) for what in IN_REPOSITORY} | {
        "patch": disclosure.patch_in_answer(),
        "thread": may_post_in_thread(run, is_internal=False),
        "internal_thread": may_post_in_thread(run, is_internal=True),
    }
    return {what for what, answer in answers.items() if answer}


CASES = {
    "a note": ({}, ALL),
    "a note on a merge request": ({"issue_id": None}, ALL),
    "a note on members' issues": ({"members_only": ("issues",)}, ALL - {"answer", "issue_title"}),
    "a note on members' merge requests": (
        {"issue_id": None, "members_only": ("merge_requests",)},
        ALL - {"answer", "issue_title"},
    ),
    "an internal note": (INTERNAL_NOTE, {"patch", "internal_thread"}),
    "an answer for members that is not called confidential": (
        {"readers": "members"},
        {"patch", "internal_thread"},
    ),
    "an internal note in an internal project": (
        INTERNAL_NOTE | {"now": "internal"},
        {"patch", "internal_thread"},
    ),
    "an internal note in a private project": (INTERNAL_NOTE | {"now": "private"}, ALL - {"thread"}),
    "an internal note in a project that was private": (
        INTERNAL_NOTE | {"visibility": "private"},
        {"patch", "internal_thread"},
    ),
    "an internal note in a project that is gone": (
        INTERNAL_NOTE | {"now": None},
        {"patch", "internal_thread"},
    ),
    "an internal note whose code is released": (
        INTERNAL_NOTE | {"releases": True},
        {"code", "patch", "internal_thread"},
    ),
    "a confidential issue": ({"confidential": True, "issue": "confidential"}, THREADS | {"patch"}),
    "an issue that has become confidential": ({"issue": "confidential"}, THREADS | {"patch"}),
    "an issue that is no longer confidential": ({"confidential": True}, THREADS),
    "an issue that is gone": ({"issue": None}, THREADS),
    "a confidential request on a merge request": (
        {"confidential": True, "issue_id": None},
        {"internal_thread"},
    ),
    "a note whose agent has read a secret": ({"has_read": True, "issue_id": None}, THREADS),
    "the same in a private project": ({"has_read": True, "now": "private"}, ALL),
    "a chat": (ELSEWHERE, ALL - THREADS - {"answer"}),
    "a chat about a private project": (ELSEWHERE | {"now": "private"}, ALL - THREADS),
    "a chat whose agent has read a secret": (ELSEWHERE | {"has_read": True}, {"patch"}),
    "a shared channel": (SHARED, ALL - THREADS - {"answer"}),
    "a shared channel about a private project": (SHARED | {"now": "private"}, IN_REPOSITORY),
    "a shared channel about a confidential issue": (SHARED | {"issue": "confidential"}, set()),
    "a dry run, wherever it was asked for": ({"dry_run": DRY_RUN}, ALL - THREADS),
    "a stored note": (NOT_STORED | {"adapter": "gitlab_note"}, ALL),
    "a stored note to the assistant": (NOT_STORED | {"adapter": "gitlab_assistant"}, ALL),
    "a stored push": (NOT_STORED | {"adapter": "gitlab_push"}, ALL),
    "any other stored run": (NOT_STORED, ALL - THREADS - {"answer"}),
    "a note that the first release stored, which may be internal": (
        NOT_STORED | {"adapter": "gitlab_note", "readers": ...},
        ALL - THREADS - {"answer"},
    ),
}


@pytest.mark.parametrize(("facts", "expected"), CASES.values(), ids=CASES)
def test_what_a_run_may_publish(facts, expected):
    assert allowed(**facts) == expected


@pytest.mark.parametrize(
    ("visibility", "confidential", "expected"),
    [("public", False, True), ("public", True, False), ("private", True, True)],
)
def test_at_the_start_it_goes_by_the_launch(visibility, confidential, expected):
    config = SimpleNamespace(merged=SimpleNamespace(commit_confidential_work=False))
    disclosure = Disclosure(launch_of(visibility, confidential=confidential), config)
    assert disclosure.in_repository("code") == expected


def test_a_refused_request_knows_nothing():
    assert not knows_confidential(Run.model_construct())
