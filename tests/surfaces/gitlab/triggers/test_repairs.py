"""Bellpull repairs the pipelines of its own commits, twice at most."""

import pytest

from tests.world.changes.skip_ci import MERGE_REQUEST_CI, shop_with
from tests.world.gitlab.actions import FIXING, MERGE_REQUEST, fail_pipeline, redeliver
from tests.world.gitlab.automatic import posts, push, runs
from tests.world.world import SHOP

REPAIRING = FIXING + "    run_pipelines: true\n"


def commit(world):
    world.clock.now += 1
    return world.answer(changes={f"{world.clock.now}.py": b"x = 1\n"})


def work(world, config=REPAIRING):
    world.apply(config)
    world.ask(username="contractor", parent=MERGE_REQUEST)
    return commit(world)


def fail_both(world):
    fail_pipeline(world, "bellpull-developer")
    fail_pipeline(world, "owner", merge_request_iid=1)


def test_it_repairs_twice_for_the_person_who_asked_gives_up_once_and_starts_afresh(world):
    work(world)
    for _ in range(2):
        fail_both(world)
        assert "AssertionError: 2 != 3" in commit(world).brief["goal"]
    fail_both(world)
    redeliver(world)
    assert [run.launch.user.username for run in runs(world)] == ["contractor"] * 3
    assert sum("so I give up" in post for post in posts(world)) == 1
    push(world)
    fail_pipeline(world)
    commit(world)
    fail_both(world)
    assert [run.request.get("repair") for run in runs(world)] == [0, 1, 2, 0, 1]
    assert [run.ticket.unasked for run in runs(world)] == [False, True, True, True, True]


@pytest.mark.parametrize(
    "config", [FIXING, REPAIRING.replace("pipeline_hooks: true", "")], ids=["ci", "flow"]
)
def test_it_needs_both_settings(world, config):
    work(world, config)
    fail_both(world)
    assert len(runs(world)) == 1


@pytest.mark.parametrize("may_change", ["code", "code_and_ci"])
def test_repairs_may_change_no_more_than_the_run_that_they_repair(world, may_change):
    if may_change == "code":
        work(world)
    else:
        world.apply(REPAIRING)
        fail_pipeline(world)
        commit(world)
    fail_both(world)
    commit(world)
    fail_both(world)
    world.answer(changes={".gitlab-ci.yml": b"test: {script: 'true'}\n"})
    assert [run.launch.may_change for run in runs(world)] == [may_change] * 3
    assert any("may not change CI files" in post for post in posts(world)) == (may_change == "code")


def test_a_copied_trailer_borrows_nobodys_rights(world):
    job = work(world)
    push(world, commit_message=f"Mine\n\nBellpull-Run: {job.run_id}\n")
    fail_pipeline(world)
    assert len(runs(world)) == 1


def test_a_commit_that_is_no_longer_the_head_is_not_repaired(world):
    work(world)
    world.gitlab.add_pipeline(
        "acme/web/shop", "discounts", username="bellpull-developer", status="failed", jobs={}
    )
    push(world)
    world.pump()
    assert len(runs(world)) == 1


def test_nothing_is_repaired_for_somebody_who_has_lost_the_role(world):
    work(world)
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": 20}
    )
    fail_both(world)
    assert len(runs(world)) == 1


@pytest.mark.parametrize("template", ["", "Ship %{title}", "%{title}\n\n%{all_commits}"])
def test_a_merged_result_is_traced_to_its_commit_whatever_the_template(world, template):
    shop = shop_with(world, MERGE_REQUEST_CI, merge_pipelines_enabled=True, merge_commit_template=template)
    work(world)
    newest = max(shop.pipelines.list(get_all=True), key=lambda pipeline: pipeline.id)
    assert newest.ref == "refs/merge-requests/1/merge"
    world.gitlab.set_pipeline_status(newest.id, "failed")
    world.pump()
    assert [run.launch.user.username for run in runs(world)] == ["contractor"] * 2
