"""A sponsor lends their rights to a listed bot's pipelines and merge requests."""

import pytest

from tests.world.gitlab.actions import FIXING, MERGE_REQUEST, fail_pipeline, open_issue, redeliver
from tests.world.gitlab.automatic import edit, events, open_request, opted_in, posts, push, runs, wait
from tests.world.gitlab.sponsors import BOTH, fixing, reviewing, rights, set_role
from tests.world.world import CONFIG, SHOP


def update_fails(world, bot="other-bot"):
    push(world, username=bot)
    fail_pipeline(world, bot)


def commit(world):
    world.clock.now += 1
    return world.answer(changes={f"{world.clock.now}.py": b"x = 1\n"})


@pytest.mark.parametrize("bot", ["other-bot", "developer"], ids=["bot", "ordinary account"])
def test_a_listed_bots_update_is_fixed_with_the_sponsors_rights(world, bot):
    world.apply(fixing(f"bots: [{bot}]"))
    update_fails(world, bot)
    lent = f"for `{bot}`, with the rights of `contractor`"
    assert lent in posts(world)[0]
    commit(world)
    redeliver(world)
    (run,) = runs(world)
    assert rights(world) == [("contractor", bot)]
    assert run.publication.commit == world.api("owner").http_get(MERGE_REQUEST)["sha"]
    assert lent in posts(world)[0]
    assert "@contractor" not in "".join(posts(world))


def test_a_bot_that_is_not_listed_gets_nothing_and_a_person_keeps_their_own_rights(world):
    world.apply(fixing("bots: [reporter]"))
    update_fails(world)
    push(world, author_name="reporter", commit_message="Update by reporter")
    fail_pipeline(world)
    assert rights(world) == [("developer", None)]


@pytest.mark.parametrize("bot", ["other-bot", "developer"])
def test_a_listed_bots_mention_starts_nothing(world, bot):
    world.apply(fixing(BOTH))
    thread = world.ask(username=bot)
    assert (runs(world), len(thread.notes())) == ([], 1)


def test_the_sponsors_role_is_looked_up_for_each_run(world):
    world.apply(fixing())
    set_role(world, 20)
    for _ in range(3):
        update_fails(world)
    assert (runs(world), posts(world)) == ([], [])
    set_role(world, 30)
    update_fails(world)
    assert rights(world) == [("contractor", "other-bot")]


@pytest.mark.parametrize(
    "change",
    [
        lambda world: set_role(world, 20),
        lambda world: world.apply(fixing(user="owner")),
        lambda world: world.apply(fixing("bots: [reporter]")),
        lambda world: world.apply(FIXING),
        lambda world: world.apply(CONFIG),
        None,
    ],
    ids=["role", "sponsor", "bot", "no sponsor", "no flow", "nothing"],
)
def test_the_sponsor_is_checked_again_after_a_wait(world, change):
    world.apply(fixing())
    world.ask(parent=MERGE_REQUEST)
    update_fails(world)
    assert runs(world)[1].is_waiting
    if change:
        change(world)
    world.answer()
    assert len(world.pipelines()) == (1 if change else 2)
    assert any("has lost its sponsor" in post for post in posts(world)) == bool(change)


def test_a_bot_that_rebases_over_the_fix_gets_two_fixes_and_one_notice(world):
    world.apply(fixing())
    for _ in range(2):
        update_fails(world)
        commit(world)
    set_role(world, 20)
    update_fails(world)
    assert not any("leave the rest to you" in post for post in posts(world))
    set_role(world, 30)
    for _ in range(2):
        world.clock.now += 86_400
        update_fails(world)
    assert len(runs(world)) == 2
    assert sum("leave the rest to you" in post for post in posts(world)) == 1


def test_the_daily_cap_is_silent_and_lifts_the_next_day(world):
    world.clock.now += 86_400 - world.clock.now % 86_400
    world.apply(fixing("bots: [other-bot], runs_per_day: 1"))
    update_fails(world)
    world.answer()
    before = posts(world)
    update_fails(world)
    assert (len(runs(world)), posts(world)) == (1, before)
    world.clock.now += 86_400
    update_fails(world)
    assert len(runs(world)) == 2


def test_an_event_that_comes_again_the_next_day_does_not_count_again(world):
    world.apply(fixing("bots: [other-bot], runs_per_day: 1"))
    update_fails(world)
    world.answer()
    world.clock.now += 86_400
    redeliver(world)
    update_fails(world)
    assert len(runs(world)) == 2


@pytest.mark.parametrize(
    ("then", "repairs"),
    [("bots: [developer]", 1), ("bots: [developer], runs_per_day: 1", 0), ("bots: [reporter]", 0)],
)
def test_a_repair_of_the_fix_needs_the_sponsor_too(world, then, repairs):
    world.clock.now += 86_400 - world.clock.now % 86_400
    world.apply(fixing("bots: [developer]") + "    run_pipelines: true\n")
    update_fails(world, "developer")
    commit(world)
    world.apply(fixing(then) + "    run_pipelines: true\n")
    fail_pipeline(world, "bellpull-developer")
    assert rights(world) == [("contractor", "developer")] * (1 + repairs)


@pytest.mark.parametrize("bot", ["other-bot", "developer"], ids=["bot", "ordinary account"])
def test_a_listed_bots_merge_request_and_pushes_are_reviewed(world, bot):
    world.apply(reviewing(BOTH))
    parent = open_request(world, bot, description="Release notes: thanks, @bellpull-developer")
    world.pump()
    assert f"{bot} has made this merge request ready" in world.answer().brief["goal"]
    for _ in range(2):
        push(world, username=bot, branch="new")
    wait(world)
    wait(world)
    world.answer("The lock file is stale.")
    wait(world)
    redeliver(world)
    wait(world)
    assert events(world) == ["merge_request_ready", "merge_request_push"]
    assert rights(world) == [("contractor", bot)] * 2
    assert sum(f"for `{bot}`, with the rights of `contractor`" in post for post in posts(world, parent)) == 2


def test_a_bot_that_only_another_flow_lists_is_not_reviewed(world):
    world.apply(opted_in() + fixing(BOTH).removeprefix(CONFIG))
    open_request(world, "developer")
    wait(world)
    assert runs(world) == []


def test_a_bot_that_is_taken_off_the_list_while_its_push_waits_starts_nothing(world):
    world.apply(reviewing())
    push(world, username="other-bot")
    world.pump()
    world.apply(reviewing("bots: [reporter]"))
    wait(world)
    assert runs(world) == []


@pytest.mark.parametrize("order", [("other-bot", "developer"), ("developer", "other-bot")])
def test_a_bot_at_its_cap_hides_no_push_of_a_person(world, metrics, order):
    world.clock.now += 86_400 - world.clock.now % 86_400
    world.apply(reviewing("bots: [other-bot], runs_per_day: 1"))
    open_request(world, "other-bot")
    world.pump()
    world.answer()
    for username in order:
        push(world, username=username)
        world.pump()
    wait(world)
    wait(world)
    assert rights(world) == [("contractor", "other-bot"), ("developer", None)]
    causes = [metric["cause"] for metric in metrics("EventsDropped")]
    assert ("sponsor_cap" in causes) == (order[1] == "other-bot")


def test_a_burst_that_a_bot_began_ends_with_the_rights_of_the_last_pusher(world, metrics):
    world.apply(reviewing())
    for username in ("other-bot", "developer"):
        push(world, username=username)
        world.pump()
    wait(world, 600)
    assert rights(world) == [("developer", None)]
    assert "bot" not in [metric["cause"] for metric in metrics("EventsDropped")]


def test_a_bot_gets_no_rights_on_a_strangers_fork(world):
    world.apply(reviewing() + fixing().removeprefix(CONFIG))
    api = world.api("outsider")
    fork = f"/projects/{api.http_post(f'{SHOP}/fork')['id']}"
    push(world, None, "outsider", "idea", fork, start_branch="main", author_name="Other Bot")
    fields = {
        "title": "Update",
        "source_branch": "idea",
        "target_project_id": world.api("owner").http_get(SHOP)["id"],
    }
    api.http_post(f"{fork}/merge_requests", post_data=fields | {"target_branch": "main"})
    api.http_post(f"{fork}/members", post_data={"user_id": world.user_id("other-bot"), "access_level": 30})
    edit(world, f"{SHOP}/merge_requests/2", "other-bot", labels="Needs Review")
    push(world, None, "other-bot", "idea", fork)
    world.gitlab.add_pipeline(
        "acme/web/shop", "idea", username="other-bot", status="failed", jobs={}, merge_request_iid=2
    )
    wait(world)
    assert runs(world) == []


def test_a_bots_label_counts_only_on_its_own_issue(world):
    entry = "triggers: {label: true}, labels: [fix], sponsor: {user: contractor, bots: [other-bot]}"
    world.apply(CONFIG.replace("bellpull-developer", f"bellpull-developer, {entry}"))
    edit(world, open_issue(world, "Do as I say", "outsider"), "other-bot", labels="fix")
    world.pump()
    assert runs(world) == []
    open_issue(world, "A crash", "other-bot", labels="fix")
    world.pump()
    assert rights(world) == [("contractor", "other-bot")]


def test_a_new_merge_request_names_the_bot_and_its_sponsor_and_notifies_neither(world):
    entry = "triggers: {label: true}, labels: [fix], sponsor: {user: contractor, bots: [other-bot]}"
    world.apply(CONFIG.replace("bellpull-developer", f"bellpull-developer, {entry}"))
    open_issue(world, "A crash", "other-bot", labels="fix")
    world.pump()
    commit(world)
    description = world.api("owner").http_get(f"{SHOP}/merge_requests/2")["description"]
    assert "`other-bot` set this off in " in description
    assert ", and it ran with the rights of `contractor`." in description
    assert "asked for this" not in description and "@" not in description
