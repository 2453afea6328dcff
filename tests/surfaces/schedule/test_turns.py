"""When a schedule runs, and in which projects."""

import json

import pytest

from bellpull.surfaces.schedule import turns
from bellpull.surfaces.schedule.timer import take_turn_now
from bellpull.trigger import waiting
from bellpull.trigger.limits import hourly_counter
from tests.world.schedules import NAME, SHOP_PATH, VAULT_PATH, WEEK
from tests.world.world import CONFIG

QUIET = "NOTHING NEW"
BOTH = f"{SHOP_PATH}, {VAULT_PATH}"


def paths(team):
    return sorted(run.request["project_path"] for run in team.runs())


def test_a_turn_runs_once_from_its_time_on_with_the_owners_rights(team, world):
    team.apply()
    team.go_to_monday()
    world.clock.now -= 1
    assert team.tick() == team.runs() == []
    world.clock.now += 1
    (job,) = team.tick()
    team.finish([job], QUIET)
    world.invoke("FlowTriggersFunction", {"kind": "poll"})
    assert [each for each in world.queues.messages if "schedule" in each.body] == team.issues() == []
    (run,) = team.runs()
    assert (run.launch.user.username, run.launch.unasked, run.delivered) == ("developer", True, True)
    assert job.brief["goal"].startswith("Update the dependencies.") and QUIET in job.brief["goal"]


def test_new_times_do_not_run_for_the_past(team):
    team.apply(cron="0 9 * * 1")
    team.go_to_monday(7)
    team.apply(cron="0 6 * * 1")
    assert team.tick() == team.runs() == []
    assert len(team.next_turn()) == 1


def test_with_no_schedule_the_timer_reads_the_table_no_more_than_before(world):
    world.aws_calls.clear()
    world.invoke("FlowTriggersFunction", {"kind": "poll"})
    assert len([call for call in world.aws_calls if "dynamodb" in call.lower()]) == 1


def test_after_an_outage_only_the_latest_turn_runs(team, world):
    team.apply()
    team.go_to_monday()
    world.invoke("FlowTriggersFunction", {"kind": "poll"})  # Its message stays in the queue.
    for _ in range(3):
        team.go_to_monday()
    team.finish(team.tick(), QUIET)
    assert [run.request["due"] for run in team.runs()] == [world.clock()]


def test_a_pattern_is_expanded_at_the_turn_and_leaves_out_what_cannot_run(team, monkeypatch):
    monkeypatch.setattr(turns, "PAGE_SIZE", 2)
    team.apply(f"acme/*, {SHOP_PATH}", more=f"projects: {{{VAULT_PATH}: {{enabled: false}}}}")
    team.week(QUIET)  # It makes the workspace.
    _, archived, deleted = team.add_services(3)
    archived.archive()
    deleted.delete()
    team.week(QUIET)
    assert paths(team) == ["acme/services/s0", SHOP_PATH, SHOP_PATH]


def test_a_turn_takes_no_more_projects_than_the_most(team, monkeypatch):
    monkeypatch.setattr(turns, "MAX_SCHEDULED_PROJECTS", 2)
    team.add_services(2)
    team.apply(f"{SHOP_PATH}, acme/web/*, acme/services/*")
    team.next_turn()
    assert paths(team) == ["acme/services/s0", SHOP_PATH]


def test_a_project_whose_last_turn_is_open_gets_no_second_run(team, world):
    team.apply(BOTH)
    first, _ = team.next_turn()
    team.finish([first], QUIET)
    take_turn_now(world.services, NAME)
    (again,) = team.tick()
    assert len(team.runs()) == 3
    assert world.workflow(again.run_id).launch.project == world.workflow(first.run_id).launch.project


def work_off(team, hours):
    """Finish every job for some hours, and return how many ran in each."""
    counts = []
    for _ in range(hours):
        counts.append(0)
        while jobs := team.world.new_jobs():
            counts[-1] += len(jobs)
            team.finish(jobs, QUIET)
        team.world.clock.now += 3540
        team.world.pass_minutes(1)
    return counts


def take_turn(team):
    team.go_to_monday(minute=1)
    team.world.invoke("FlowTriggersFunction", {"kind": "poll"})
    team.world.pump()


def test_runs_wait_for_their_hour_for_longer_than_a_request_would(team, world, monkeypatch):
    monkeypatch.setattr(waiting, "LONGEST_WAIT", 1800)
    team.add_services(3)
    team.apply("acme/services/*", more="limits: {runs_per_person_per_hour: 1}")
    take_turn(team)
    world.ask()
    assert work_off(team, 4) == [2, 1, 1, 0]
    assert {run.status for run in team.runs()} == {"finished"}


def test_a_turn_leaves_the_owners_other_automatic_runs_their_limit(team, world):
    team.apply(more="limits: {runs_per_person_per_hour: 1}")
    (job,) = team.next_turn()
    own = world.workflow(job.run_id).ticket
    tickets = own, own.model_copy(update={"is_scheduled": False})
    counters = world.services.store.counters
    assert [counters.take(hourly_counter(ticket), "another", 1) for ticket in tickets] == [False, True]
    assert hourly_counter(own).endswith(f"#{own.hour}#scheduled")


def test_a_turn_does_not_fill_the_groups_line(team, world, monkeypatch):
    monkeypatch.setattr(waiting, "SCHEDULED_BEHIND", 1)
    team.add_services(3)
    team.apply("acme/services/*", more="limits: {concurrent_runs: 2}")
    take_turn(team)
    assert sorted(run.waits_for or "nothing" for run in team.runs()) == ["hour", "nothing", "place"]
    assert "for a runner" in world.ask().posts()[0]
    assert work_off(team, 2) == [3, 1]


@pytest.mark.slow
def test_a_turn_that_takes_over_a_day_runs_in_every_project(team):
    team.add_services(26)
    team.apply("acme/services/*", more="limits: {runs_per_person_per_hour: 1}")
    take_turn(team)
    assert work_off(team, 27) == [1] * 26 + [0]
    assert {run.status for run in team.runs()} == {"finished"}


@pytest.mark.parametrize(
    "change", ["removed", "other owner", "other project", "other group", "archived", "destroyed", "role"]
)
def test_a_run_that_has_waited_is_authorised_again(team, world, change):
    limit = "limits: {runs_per_person_per_hour: 1}"
    team.apply(BOTH, more=limit)
    team.week(QUIET)
    {
        "removed": lambda: world.apply(CONFIG),
        "other owner": lambda: team.apply(BOTH, user="owner", more=limit),
        "other project": lambda: team.apply(more=limit),
        "destroyed": lambda: (team.project(VAULT_PATH).delete(), world.gitlab.purge_deleted_projects()),
        "other group": lambda: team.apply("acme/web/*", more=limit),
        "archived": team.project(VAULT_PATH).archive,
        "role": lambda: team.set_role("developer", 20),
    }[change]()
    assert work_off(team, 2) == [0, 0]
    reason = "unauthorized" if change == "role" else "flow_not_enabled"
    assert [run.outcome.reason for run in team.runs() if not run.launch] == [reason]
    assert change == "destroyed" or len(team.said(VAULT_PATH)) == (change == "role")


def test_a_repeated_message_neither_runs_again_nor_resumes(team, world):
    team.apply()
    team.set_role("developer", 20)
    take_turn_now(world.services, NAME)
    (message,) = (json.loads(each.body) for each in world.queues.messages)
    assert team.tick() == []
    team.set_role("developer", 30)
    world.services.trigger_queue.send(message)
    assert team.next_turn() == [] and len(team.runs()) == 1
    take_turn_now(world.services, NAME)
    team.finish(team.tick(), QUIET)
    team.set_role("developer", 20)
    assert team.next_turn() == [] and len(team.runs()) == 3
    team.apply("acme/web/*", user="owner")
    assert len(team.next_turn()) == 1


def test_a_schedule_that_comes_back_does_not_run_for_the_time_between(team, world):
    team.apply()
    world.apply(CONFIG)
    world.clock.now += 2 * WEEK
    team.apply()
    assert team.runs() == []
