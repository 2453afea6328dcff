"""A separate merge request says why it is separate, and a task keeps to one branch."""

from unittest.mock import patch

import pytest

from bellpull.changes import publishing
from bellpull.changes.start_branch import find_task
from bellpull.domain import Resource
from tests.world.changes.publishing import BOT, NEW, PUSH, opened, own_commits, push
from tests.world.changes.withholding import PATCH, ask_in_fork, finish
from tests.world.crashes.simulation import Killed
from tests.world.gitlab.actions import MERGE_REQUEST
from tests.world.world import CONFIG, SHOP

MORE = {"more.txt": b"more"}


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def merge(shop, number):
    shop.mergerequests.update(number, {"title": "Ready"})
    shop.mergerequests.get(number).merge(squash=True)


@pytest.mark.parametrize(
    ("obstacle", "why"),
    [
        ("protected", "the branch `discounts` is protected"),
        ("fork", "!2 comes from a fork"),
        ("merged results", "CI cannot be skipped on !1"),
    ],
)
def test_a_lasting_obstacle_is_named_and_every_thread_continues_the_draft(world, shop, obstacle, why):
    if obstacle == "protected":
        shop.protectedbranches.create({"name": "discounts"})
    elif obstacle == "merged results":
        world.api("owner").http_put(SHOP, post_data={"merge_pipelines_enabled": True})
    thread = ask_in_fork(world, shop, "contractor") if obstacle == "fork" else world.ask(parent=MERGE_REQUEST)
    number = 2 if obstacle == "fork" else 1
    world.answer(changes=NEW)
    assert f"They are separate because {why}" in thread.posts()[1]
    world.ask(parent=f"{SHOP}/merge_requests/{number}")
    world.answer(changes=MORE)
    (draft,) = opened(shop)
    assert len(own_commits(shop, draft.source_branch)) == 2
    items = (Resource(kind="merge_request", iid=iid) for iid in (number, draft.iid))
    assert len({world.services.store.tasks.key_of(shop.id, item) for item in items}) == 1


def test_a_draft_that_lacks_a_newer_push_is_not_continued_by_another_thread(world, shop):
    shop.protectedbranches.create({"name": "discounts"})
    world.ask(parent=MERGE_REQUEST)
    world.answer(changes=NEW)
    push(shop, "discounts", newer="newer")
    world.ask(parent=MERGE_REQUEST)
    assert world.answer().head_sha == shop.commits.get("discounts").id


@pytest.mark.parametrize("state", ["merged", "closed"])
def test_a_merge_request_that_had_ended_before_is_named(world, shop, state):
    merge(shop, 1) if state == "merged" else shop.mergerequests.update(1, {"state_event": "close"})
    thread = world.ask(parent=MERGE_REQUEST)
    job = world.answer(changes=NEW)
    assert f"separate because !1 is {state}." in thread.posts()[1]
    assert own_commits(shop, opened(shop)[0].source_branch)[0].parent_ids == [job.head_sha]


def test_a_refused_push_is_quoted(world):
    thread = world.ask(parent=MERGE_REQUEST)
    world.gitlab.fail("POST", PUSH, status=403)
    world.answer(changes=NEW)
    assert "a commit on the branch of !1 was refused: `GitLab answered the push with 403" in thread.posts()[1]


def test_a_clash_after_a_squash_gives_the_thread_the_patch(world, shop):
    def overtake():
        merge(shop, 1)
        push(shop, "main", **{"new.txt": "theirs"})

    thread = world.ask(parent=MERGE_REQUEST)
    finish(world, before=overtake)
    answer = thread.posts()[1]
    assert "!1 was merged while the agent worked" in answer and "with `main` in `new.txt`" in answer
    assert PATCH in answer and opened(shop) == []


def test_no_draft_is_opened_beside_a_merge_request_that_was_merged_after_our_push(world, shop):
    world.gitlab.policies.branch_lag_seconds = 38
    shop.protectedbranches.create({"name": "discounts"})
    thread = world.ask(parent=MERGE_REQUEST)
    world.answer(changes=NEW)
    merge(shop, 1)
    world.drain()
    assert "would repeat the commits of !1, which is merged" in thread.posts()[1] and opened(shop) == []


def test_a_draft_after_a_clash_does_not_take_the_issue_from_its_merge_request(world, shop):
    thread = world.ask()
    world.answer(changes=MORE)
    (first,) = opened(shop)
    thread.reply(f"{BOT} and more")
    world.pump()
    finish(world, before=lambda: push(shop, first.source_branch, **{"new.txt": "theirs"}))
    assert len(opened(shop)) == 2
    world.ask()
    assert world.answer().brief["clone"]["ref"] == f"refs/heads/{first.source_branch}"


def test_after_a_merge_the_issue_and_its_old_merge_request_share_the_next_branch(world, shop):
    world.ask()
    world.answer(changes=NEW)
    merge(shop, 2)
    for number, parent in enumerate(["merge_requests/2", "issues/1", "merge_requests/2"]):
        world.ask(parent=f"{SHOP}/{parent}")
        world.answer(changes={f"file{number}": b"x"})
    assert {each.iid for each in opened(shop)} == {2, 3}
    assert len(shop.mergerequests.get(3).commits()) == 3


def test_another_thread_starts_from_a_commit_that_the_merge_request_does_not_show_yet(world, shop):
    world.gitlab.policies.holds_push_jobs = True
    world.ask(parent=MERGE_REQUEST)
    world.answer(changes=NEW)
    world.ask(parent=MERGE_REQUEST)
    (first,) = own_commits(shop, "discounts")
    assert shop.mergerequests.get(1).sha != first.id == world.answer().head_sha


def test_a_conversation_that_turns_to_another_issue_leaves_the_first_ones_branch(world, shop, slack):
    other = shop.issues.create({"title": "Another"})
    thread = slack.say(f"<@U0BELLPULL> fix {shop.issues.get(1).web_url}")
    world.pump()
    world.answer(changes=NEW)
    thread.reply(f"<@U0BELLPULL> now fix {other.web_url}")
    world.pump()
    assert world.answer(changes=MORE).brief["clone"]["ref"] == "refs/heads/main"
    for number, request in ((1, 2), (other.iid, 3)):
        world.ask(parent=f"{SHOP}/issues/{number}")
        assert world.answer().head_sha == shop.mergerequests.get(request).sha


def test_a_mention_on_a_merge_request_that_is_still_being_opened_waits_for_its_task(world, shop):
    first = world.ask()
    with patch.object(publishing, "remember", side_effect=Killed), pytest.raises(Killed):
        world.answer(changes=NEW)
    (draft,) = opened(shop)
    second = world.ask(parent=f"{SHOP}/merge_requests/{draft.iid}")
    assert len(first.posts()) == 1 and second.posts()[0].startswith("⏳ Waiting for its turn")
    assert world.services.store.tasks.issue_of(shop.id, draft.iid) == 1
    world.pass_minutes(3)
    world.answer(changes=MORE)
    assert len(own_commits(shop, draft.source_branch)) == 2


def test_a_forks_branch_of_the_same_name_does_not_join_the_task(world, shop):
    ask_in_fork(world, shop, "contractor")
    tasks = world.services.store.tasks
    world.answer()
    issue = tasks.key_of(shop.id, Resource(kind="issue", iid=1))
    tasks.attach_branch(shop.id, shop.mergerequests.get(2).source_branch, issue)
    world.ask(parent=f"{SHOP}/merge_requests/2")
    world.answer()
    assert tasks.issue_of(shop.id, 2) is None
    gone = Resource(kind="merge_request", iid=99)
    assert find_task(world.services, shop.id, gone, None) == tasks.key_of(shop.id, gone)


@pytest.mark.parametrize("words", [f"{BOT} /plan what is left", "@bellpull-reviewer is the fix complete?"])
def test_a_run_that_only_reads_is_given_the_issues_open_branch(world, shop, words):
    flow = "flows: {reader: {instructions: Answer., triggers: [mention]}}"
    world.apply(CONFIG.replace("code_review/v1", "reader") + flow)
    world.ask()
    world.answer(changes=NEW)
    world.ask(words)
    job = world.answer()
    assert job.head_sha == shop.mergerequests.get(2).sha
    assert "!2, which holds the work on this so far. It is not merged yet." in job.brief["instructions"]
    merge(shop, 2)
    world.ask(words)
    assert world.answer().brief["clone"]["ref"] == "refs/heads/main"
