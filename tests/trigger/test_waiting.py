"""A run waits for its thread, its task and a place, and never for ever."""

import pytest

from bellpull.cli.pause import set_pause
from bellpull.store.admin_requests import Pause
from bellpull.trigger import waiting
from bellpull.trigger.waking import wake
from tests.world.chats import WHATSAPP_CONFIG
from tests.world.gitlab.actions import FIXING, fail_pipeline
from tests.world.gitlab.automatic import MERGE_REQUEST, opted_in, posts, push, runs, wait
from tests.world.gitlab.issues import new_issue
from tests.world.slack import SLACK_CONFIG
from tests.world.world import CONFIG, SHOP

BOT = "@bellpull-developer"


def allow(world, number, config=CONFIG, hourly=20):
    world.apply(config + f"limits: {{concurrent_runs: {number}, runs_per_person_per_hour: {hourly}}}")


def ask(world, username="developer"):
    world.clock.now += 0.25
    return world.ask(username=username, parent=new_issue(world))


def line_of(world, length):
    """One running request, and the others behind it."""
    allow(world, 1)
    return [ask(world) for _ in range(length)]


def states(threads):
    words = {"Waiting": "waits", "for a runner": "works", "working": "works", "✅": "done", "❌": "failed"}
    return [next(state for word, state in words.items() if word in each.posts()[0]) for each in threads]


def look_at_all(world):
    for run in runs(world):
        wake(world.services, run.id, 0)
    world.pump()


def work_off(world, most):
    """Finish the jobs one by one, and return their runs in the order in which they started."""
    started, pending = [], world.new_jobs()
    while pending:
        assert len(pending) <= most
        started.append(pending.pop(0).run().run_id)
        world.pump()
        pending += world.new_jobs()
    return started


@pytest.mark.parametrize(
    ("people", "each", "most"), [(2, 2, 2), pytest.param(50, 4, 10, marks=pytest.mark.slow)]
)
@pytest.mark.timeout(900)  # The 200 requests take minutes on a busy machine.
def test_a_burst_is_answered_in_order(world, people, each, most):
    allow(world, most)
    names = [f"person-{number}" for number in range(people)]
    for name in names:
        world.gitlab.add_user(name)
        member = {"user_id": world.user_id(name), "access_level": 30}
        world.api("owner").http_post(f"{SHOP}/members", post_data=member)
    threads = [ask(world, name) for name in names * each]
    assert states(threads) == ["works"] * most + ["waits"] * (len(threads) - most)
    assert "no place free" in (note := threads[-1].posts()[0]) and f"`{BOT} stop`" in note
    assert work_off(world, most) == [run.id for run in runs(world)]
    assert [thread.posts()[1][:11] for thread in threads] == ["The answer."] * people * each


@pytest.mark.slow
def test_sixty_assigned_issues_are_all_worked_on(world):
    allow(world, 10, hourly=60)
    for _ in range(60):
        new_issue(world, assignee_ids=[world.user_id("bellpull-developer")])
    world.pump()
    assert len(work_off(world, 10)) == 60 and {run.status for run in runs(world)} == {"finished"}


@pytest.mark.slow
def test_pushes_to_forty_merge_requests_shut_nobody_out_and_are_all_reviewed(world):
    world.clock.now = (world.clock.now // 3600 + 1) * 3600
    world.apply(opted_in(triggers="merge_request_push: true"))
    parents = []
    for branch in (f"topic-{number}" for number in range(40)):
        push(world, branch=branch, start_branch="main")
        world.clock.now += 2
        fields = {"title": branch, "source_branch": branch, "target_branch": "main"}
        opened = world.api("developer").http_post(f"{SHOP}/merge_requests", post_data=fields)
        parents.append(f"{SHOP}/merge_requests/{opened['iid']}")
        push(world, branch=branch)
    wait(world)
    assert len(world.pipelines()) == 5 and states([ask(world, "contractor")]) == ["works"]
    assert len(work_off(world, 6)) == 21
    world.pass_minutes(60)
    assert len(work_off(world, 5)) == 20
    assert not any("❌" in post for parent in parents for post in posts(world, parent))


def test_changing_runs_take_turns_in_a_task_on_every_surface_and_a_review_does_not_wait(world, client):
    first, second = (world.ask(parent=MERGE_REQUEST) for _ in range(2))
    review = world.ask("@bellpull-reviewer look", parent=MERGE_REQUEST)
    run_id = client.start(merge_request_id=1)[1]["run_id"]
    world.pump()
    assert states([first, second, review]) == ["works", "waits", "works"] and "task" in second.posts()[0]
    assert client.call("GET", run_id)[1]["waits_for"] == "task"
    assert len({run.task_key for run in runs(world)} - {None}) == 1
    assert work_off(world, 2)[-1] == run_id


def test_a_plan_does_not_wait_for_its_task(world):
    assert states([world.ask(), world.ask(f"{BOT} /plan a fix")]) == ["works", "works"]


def test_a_run_that_waits_for_its_task_holds_no_place(world):
    allow(world, 2)
    assert states([world.ask(), world.ask(), ask(world)]) == ["works", "waits", "works"]


def test_an_automatic_run_holds_neither_its_task_nor_a_place_while_it_waits_for_the_other(world):
    allow(world, 3, FIXING + "    run_pipelines: true\n")
    world.ask(parent=MERGE_REQUEST)
    world.answer(changes={"new.py": b"x = 1\n"})
    world.clock.now += 1
    store = world.services.store
    store.places.take_or_join("acme", "other", 3, is_unasked=True)
    fail_pipeline(world, "bellpull-developer")
    assert [run.waits_for for run in runs(world)] == [None, "place"]
    world.clock.now += 1
    assert states([world.ask(parent=MERGE_REQUEST)]) == ["works"]
    world.pass_minutes(2)
    assert runs(world)[1].waits_for == "place"
    store.places.leave("acme", "other")
    world.pass_minutes(2)
    _, repair, asked = runs(world)
    assert repair.waits_for == "task" and store.places.get("acme").running == {asked.id}
    world.answer()
    assert world.job().run_id == repair.id


def test_a_run_whose_task_has_changed_queues_again(world):
    allow(world, 2)
    world.ask()
    ask(world)
    world.clock.now += 1
    thread = world.ask(parent=MERGE_REQUEST)
    on_issue, other = world.new_jobs()
    task = world.workflow(on_issue.run_id).task_key
    world.services.store.tasks.attach(world.gitlab.project_id("acme/web/shop"), 1, task)
    other.run()
    world.pump()
    assert runs(world)[-1].waits_for == "task" and states([ask(world)]) == ["works"]
    on_issue.run()
    world.pump()
    assert states([thread]) == ["works"]


def test_a_stop_withdraws_a_waiting_request_and_moving_up_calls_no_gitlab(world):
    threads = line_of(world, 3)
    threads[1].reply(f"{BOT} stop")
    world.pump()
    world.gitlab.calls.clear()
    world.pass_minutes(11)
    assert [call.path for call in world.gitlab.calls if "/pipelines/" not in call.path] == []
    world.answer()
    assert states(threads) == ["done", "failed", "works"]


@pytest.mark.parametrize(("is_one_task", "minutes"), [(True, 10), (False, 2)])
def test_a_lost_wake_up_is_made_up_for(world, is_one_task, minutes):
    threads = [world.ask(), world.ask()] if is_one_task else line_of(world, 2)
    world.pass_minutes(11)
    world.job().run()
    while states(threads)[0] != "done":
        world.step()
    world.queues.messages.clear()
    world.pass_minutes(minutes)
    assert states(threads) == ["done", "works"]


def test_a_changed_limit_reaches_the_line(world):
    threads = line_of(world, 4)
    allow(world, 3)
    world.pass_minutes(2)
    assert states(threads) == ["works"] * 3 + ["waits"]
    allow(world, 2)
    world.new_jobs()[0].run()
    world.pump()
    assert states(threads)[-1] == "waits"
    allow(world, 0)
    world.pass_minutes(2)
    assert "may have 0 concurrent runs" in threads[-1].posts()[0]


def test_a_persons_hour_and_a_pause_refuse_before_the_wait_and_a_pause_also_after_it(world):
    allow(world, 1, hourly=2)
    _, second, third = (ask(world) for _ in range(3))
    assert "2 runs per hour" in third.posts()[0]
    set_pause(world.stack, Pause(paused=True), as_json=False)
    assert "paused" in ask(world, "owner").posts()[0]
    world.answer()
    assert "paused" in second.posts()[0] and not world.services.store.places.get("acme").running


def test_a_full_line_refuses(world, monkeypatch):
    monkeypatch.setattr("bellpull.store.places.MAX_WAITING", 1)
    monkeypatch.setattr(waiting, "MAX_WAITING", 2)
    allow(world, 1)
    threads = [world.ask(), world.ask(), world.ask(), ask(world), ask(world)]
    assert states(threads) == ["works", "waits", "failed", "waits", "failed"]
    assert "for this task" in threads[2].posts()[0] and "in this group" in threads[4].posts()[0]


def test_a_request_waits_twelve_hours_for_a_place(world):
    allow(world, 1)
    world.services.store.places.take_at_once("acme", "other", 1)
    threads = [ask(world), world.ask()]
    world.clock.now += 12 * 3600 - 0.5
    look_at_all(world)
    assert states(threads) == ["waits"] * 2
    world.clock.now += 0.5
    look_at_all(world)
    assert all("12 hours" in each.posts()[0] and "limit_reached" in each.posts()[0] for each in threads)


def test_time_spent_waiting_for_the_task_is_not_counted(world):
    allow(world, 1)
    world.ask()
    world.clock.now += 1
    world.ask()
    first, second = runs(world)
    world.clock.now += 12 * 3600
    for awaited in ("task", "place"):
        wake(world.services, second.id, 0)
        world.pump()
        assert world.workflow(second.id).waits_for == awaited
        world.services.store.threads.leave(first.task_key, first.id)


def test_a_person_who_loses_the_role_while_waiting_for_a_place_is_refused(world):
    allow(world, 1)
    places = world.services.store.places
    places.take_at_once("acme", "other", 1)
    thread = ask(world, "contractor")
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": 20}
    )
    places.leave("acme", "other")
    look_at_all(world)
    assert "unauthorized" in thread.posts()[0] and not world.pipelines() and not places.get("acme").running


def test_a_run_of_an_earlier_release_passes_its_place_on(world):
    threads = line_of(world, 2)
    world.services.store.runs.record(runs(world)[0].id, None, ticket=None)
    world.answer()
    assert states(threads) == ["done", "works"]


def test_a_run_that_closed_without_leaving_its_lines_holds_up_nobody(world):
    store, project = world.services.store, world.gitlab.project_id("acme/web/shop")
    allow(world, 1)
    for run_id in ("other", "gone"):
        store.places.take_or_join("acme", run_id, 1, is_unasked=False)
    store.places.leave("acme", "other")
    store.threads.join(f"task:{project}:issue:1", "gone")
    assert states([world.ask()]) == ["works"]


def test_a_chat_is_told_what_it_waits_for(world, slack):
    world.apply(CONFIG + SLACK_CONFIG + "limits: {concurrent_runs: 1}")
    world.ask()
    thread = slack.ask()
    assert "no place free" in (note := thread.posts("progress")[0]) and "`stop`" in note
    world.answer()
    assert "for a runner" in thread.posts("progress")[0]


def test_a_chat_that_cannot_edit_is_told_once_in_a_message(world, whatsapp):
    allow(world, 1, CONFIG + WHATSAPP_CONFIG)
    world.ask()
    whatsapp.say("developer", "look")
    world.pass_minutes(2)
    whatsapp.say("developer", "and then?")
    world.pump()
    first, second = (post for post in whatsapp.posts("developer") if "Waiting" in post)
    assert "no place free" in first and "end the oldest request" in second
