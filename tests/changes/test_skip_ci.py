"""CI is held back from an agent's commits: people are told, and the target branch's pipeline is not lost."""

import pytest

from bellpull.changes.skip_ci import without_marker
from tests.world.changes.publishing import BOT, NEW, opened, own_commits
from tests.world.changes.skip_ci import (
    BRANCH_CI,
    MERGE_REQUEST_CI,
    agents_pipelines,
    merge,
    propose,
    shop_with,
)
from tests.world.world import CONFIG, SHOP

ADVICE = f"`{BOT} run pipeline`"
WARNING = "Merging can skip the target branch's pipeline"


def test_the_note_and_the_description_say_how_to_start_ci(world):
    shop = shop_with(world)
    request, note = propose(world, shop)
    assert {each.status for each in agents_pipelines(shop)} == {"skipped"}
    for text in (note, request.description):
        assert "CI was held back" in text and ADVICE in text and WARNING not in text


def test_a_commit_on_a_persons_merge_request_says_so_too(world):
    shop_with(world)
    thread = world.ask(parent=f"{SHOP}/merge_requests/1")
    world.answer(changes=NEW)
    assert "I added" in thread.posts()[1] and ADVICE in thread.posts()[1]


def test_a_chat_is_told_the_name_of_the_gitlab_account(world, slack):
    shop = shop_with(world)
    thread = slack.ask("<@U0BELLPULL> fix acme/web/shop#1")
    world.answer(changes=NEW)
    (request,), (answer,) = opened(shop), thread.posts("answer")
    assert f"@{request.author['username']} run pipeline" in answer


@pytest.mark.parametrize(
    ("ci_file", "settings", "config", "is_said"),
    [
        (None, {}, "", False),
        (None, {"auto_devops_enabled": True}, "", True),
        (BRANCH_CI, {}, "    run_pipelines: true", False),
    ],
    ids=["no CI", "Auto DevOps", "not held"],
)
def test_it_is_said_only_where_something_was_held_back(world, ci_file, settings, config, is_said):
    world.apply(CONFIG + config)
    request, note = propose(world, shop_with(world, ci_file, **settings))
    assert (ADVICE in note, ADVICE in request.description) == (is_said, is_said)


FF = {"merge_method": "ff"}


@pytest.mark.parametrize(
    ("settings", "runs", "is_warned"),
    [
        ({}, True, False),
        ({"merge_commit_template": "%{title}\n\n%{description}"}, True, False),
        ({"merge_commit_template": "%{title}\n\n%{all_commits}"}, False, True),
        ({"merge_commit_template": "%{first_multiline_commit}"}, False, True),
        ({"squash_option": "always", "squash_commit_template": "%{first_commit}"}, True, False),
        ({"merge_pipelines_enabled": True}, False, True),
        (FF, True, True),  # Squash is on, but whoever merges can turn it off.
        (FF | {"squash_option": "never"}, False, True),
        (FF | {"squash_option": "always"}, True, False),
        (FF | {"squash_option": "always", "squash_commit_template": "%{description}"}, True, False),
        (FF | {"squash_option": "always", "squash_commit_template": "%{first_commit}"}, False, True),
        (FF | {"squash_commit_template": "%{all_commits}"}, False, True),
    ],
    ids=str,
)
def test_the_default_branch_never_skips_its_pipeline_without_a_warning(world, settings, runs, is_warned):
    shop = shop_with(world, **settings)
    request, note = propose(world, shop)
    assert (WARNING in note, WARNING in request.description) == (is_warned, is_warned)
    assert merge(shop, request) == runs


@pytest.mark.parametrize(
    ("template", "is_opened"), [("Merge: %{title}", True), ("Merge %{reference}", False)]
)
def test_no_merge_request_is_opened_whose_merged_result_would_run(world, template, is_opened):
    shop = shop_with(world, MERGE_REQUEST_CI, merge_pipelines_enabled=True, merge_commit_template=template)
    shop.mergerequests.update(1, {"title": "Discounts [skip ci]"})
    before = {each.id for each in agents_pipelines(shop)}
    threads = []
    for parent in ("issues", "merge_requests"):
        threads.append(world.ask(parent=f"{SHOP}/{parent}/1"))
        world.answer(changes=NEW)
    assert {each.status for each in agents_pipelines(shop) if each.id not in before} == {"skipped"}
    assert (len(opened(shop)), len(own_commits(shop, "discounts"))) == (is_opened, is_opened)
    assert all(("leaves out the title" in thread.posts()[1]) != is_opened for thread in threads)


def test_taking_a_marker_out_leaves_no_other():
    assert without_marker("Fix [CI-SKIP] it [skip[skip ci] ci]") == "Fix it"
