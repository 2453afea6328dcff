"""Assignments, review requests, failed pipelines and the assistant."""

import json

import pytest

from tests.world.gitlab.actions import (
    FIXING,
    ISSUE,
    MERGE_REQUEST,
    fail_pipeline,
    flows,
    redeliver,
    set_people,
)
from tests.world.gitlab.automatic import edit, push, runs
from tests.world.world import CONFIG, SHOP


@pytest.mark.parametrize(
    ("parent", "people", "flow"),
    [
        (ISSUE, {"assignee": ["bellpull-developer"]}, "developer/v1"),
        (MERGE_REQUEST, {"assignee": ["bellpull-developer"]}, "developer/v1"),
        (MERGE_REQUEST, {"reviewer": ["bellpull-reviewer"]}, "code_review/v1"),
    ],
)
def test_asking_again_is_a_new_request_and_a_redelivery_is_not(world, parent, people, flow):
    set_people(world, parent, **people)
    redeliver(world)
    world.answer()
    (thread,) = world.threads(parent)
    assert len(thread.posts()) == 2 and flows(world) == [flow]
    set_people(world, parent, **dict.fromkeys(people, ()))
    set_people(world, parent, **people)
    assert flows(world) == [flow, flow]


def test_people_who_are_set_at_creation_are_asked(world):
    api, developer, reviewer = (
        world.api("developer"),
        *map(world.user_id, ["bellpull-developer", "bellpull-reviewer"]),
    )
    api.http_post(f"{SHOP}/issues", post_data={"title": "New", "assignee_ids": [developer]})
    api.http_post(f"{SHOP}/repository/branches", post_data={"branch": "new", "ref": "main"})
    created = {"title": "New", "source_branch": "new", "target_branch": "main"}
    api.http_post(
        f"{SHOP}/merge_requests",
        post_data=created | {"assignee_ids": [developer], "reviewer_ids": [reviewer]},
    )
    world.pump()
    assert flows(world) == ["developer/v1", "developer/v1", "code_review/v1"]


@pytest.mark.parametrize("has_actioned_at", [True, False])
def test_each_re_request_is_a_new_review(world, has_actioned_at):
    set_people(world, MERGE_REQUEST, reviewer=["bellpull-reviewer"])
    for _ in range(2):
        world.clock.now += 1
        world.api("developer").http_post(
            f"{MERGE_REQUEST}/notes", post_data={"body": "/request_review @bellpull-reviewer"}
        )
        headers, body = world.webhooks.pop()
        payload = json.loads(body)
        if not has_actioned_at:
            del payload["object_attributes"]["actioned_at"]
        world.deliver(payload, headers)
        world.deliver(payload, headers)
        world.pump()
    assert flows(world) == ["code_review/v1"] * 3


def test_the_false_reviewer_change_starts_no_review(world):
    set_people(world, MERGE_REQUEST, reviewer=["bellpull-reviewer"])
    set_people(world, MERGE_REQUEST, assignee=["owner"])
    assert json.loads(world.delivered[-1][1])["changes"]["reviewers"]["previous"] == []
    assert len(flows(world)) == 1


def test_an_assignment_by_a_bot_or_to_a_flow_without_that_trigger_does_nothing(world):
    set_people(world, ISSUE, "other-bot", assignee=["bellpull-developer"])
    set_people(world, ISSUE, assignee=["bellpull-reviewer"])
    assert world.threads() == []


def test_an_assignment_sees_the_public_notes_only(world):
    for body, internal in [("Public hint", False), ("Internal hint", True)]:
        world.api("owner").http_post(f"{ISSUE}/notes", post_data={"body": body, "internal": internal})
    set_people(world, ISSUE, assignee=["bellpull-developer"])
    goal = world.answer().brief["goal"]
    assert "> Public hint" in goal and "Internal hint" not in goal


@pytest.mark.parametrize("kind", [{}, {"merge_request_iid": 1}])
def test_a_failed_pipeline_is_fixed_once_and_answered_on_its_merge_request(world, kind):
    world.apply(FIXING)
    fail_pipeline(world, **kind)
    redeliver(world)
    goal = world.answer(status="failed").brief["goal"]
    assert "> AssertionError: 2 != 3" in goal and "clean" not in goal.partition("Job test")[2]
    assert flows(world) == ["fix_pipeline/v1"], "the workspace's own failed pipeline starts nothing"
    assert len(world.threads(MERGE_REQUEST)) == 1


def test_a_commit_that_fails_two_pipelines_gets_one_fix(world):
    world.apply(FIXING)
    fail_pipeline(world)
    fail_pipeline(world, merge_request_iid=1)
    assert len(runs(world)) == 1
    push(world)
    fail_pipeline(world)
    assert len(runs(world)) == 2


@pytest.mark.parametrize("state", ["closed", "merged"])
def test_a_pipeline_that_fails_after_its_merge_request_has_ended_starts_nothing(world, state):
    world.apply(FIXING)
    if state == "closed":
        edit(world, state_event="close")
    else:
        world.api("owner").http_put(f"{MERGE_REQUEST}/merge")
    fail_pipeline(world, merge_request_iid=1)
    assert runs(world) == []


@pytest.mark.parametrize("is_train", [False, True])
def test_a_pipeline_of_another_commit_than_the_head_starts_a_fix_only_in_a_merge_train(world, is_train):
    """A train may test a squashed copy of the head, and a push takes the merge request off it."""
    world.apply(FIXING)
    number = world.gitlab.add_pipeline(
        "acme/web/shop", "discounts", username="developer", status="failed", jobs={}, merge_request_iid=1
    )
    if is_train:
        world.gitlab._gitlab.state.pipelines[number].ref = "refs/merge-requests/1/train"
    push(world)
    world.pump()
    assert len(runs(world)) == is_train


def test_a_pipeline_that_fails_before_the_merge_request_shows_its_commit_is_fixed(world):
    world.apply(FIXING)
    request = world.gitlab._gitlab.state.project("acme/web/shop").merge_requests[1]
    shown = request.sha
    push(world)
    request.sha = shown  # GitLab updates it in the background.
    fail_pipeline(world)
    assert len(runs(world)) == 1


def test_a_failed_pipeline_needs_the_opt_in(world):
    world.apply(FIXING.replace("pipeline_hooks: true", ""))
    fail_pipeline(world)
    assert flows(world) == []


@pytest.mark.parametrize("started_by", ["bellpull-developer", "developer"])
def test_a_pipeline_of_the_accounts_own_commit_starts_nothing(world, started_by):
    world.apply(FIXING)
    branch = world.api("owner").http_get(MERGE_REQUEST)["source_branch"]
    commit = {
        "branch": branch,
        "commit_message": "Fix",
        "actions": [{"action": "create", "file_path": "a", "content": ""}],
    }
    world.api("bellpull-developer").http_post(f"{SHOP}/repository/commits", post_data=commit)
    fail_pipeline(world, started_by)
    assert flows(world) == []


@pytest.mark.parametrize(
    ("text", "flow"),
    [
        ("@bellpull", "code_review/v1"),
        ("@bellpull review", "code_review/v1"),
        ("Hi @Bellpull, could you please re-review the tests?", "code_review/v1"),
        ("> fix it\n\n@bellpull do a security review", "code_review/v1"),
        ("@bellpull address the review comments", "developer/v1"),
        ("@bellpull why is this slow?", "developer/v1"),
    ],
)
def test_the_assistant_routes_where_no_flow_is_enabled(world, text, flow):
    world.apply(CONFIG[: CONFIG.index("    flows:")])
    thread = world.ask(text, parent=MERGE_REQUEST)
    workflow = world.workflow(world.answer().run_id)
    assert (workflow.adapter_key, workflow.launch.workflow_definition) == ("gitlab_assistant", flow)
    assert len(thread.posts()) == 2


def test_the_assistant_refuses_an_issue_and_a_guest(world):
    (refusal,) = world.ask("@bellpull go").posts()
    assert "merge requests only" in refusal and "ask in an issue" not in refusal
    assert "unauthorized" in world.ask("@bellpull go", "guest", MERGE_REQUEST).posts()[0]
    assert flows(world) == []
