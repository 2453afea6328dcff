"""`bellpull schedules`, and what `bellpull usage` counts of each schedule."""

import json

import pytest

from tests.world.schedules import NAME, SHOP_PATH, Team


@pytest.fixture
def team(world):
    return Team(world)


def run_now(team, command):
    assert command("schedules", "run", NAME).exit_code == 0
    team.world.pump()
    return team.world.new_jobs()


def test_a_paused_project_is_listed_until_a_turn_by_hand_resumes_it(team, command):
    team.apply()
    for _ in range(3):
        team.week(status="failed")
    (row,) = json.loads(command("schedules", "list", "--json").stdout)
    assert row["paused"] == [{"project": SHOP_PATH, "cause": "failures"}]
    assert [(each[:3], each.split()[2]) for each in row["next_times"]] == [("Mon", "06:00")] * 3
    assert command("schedules", "list").stdout.splitlines() == [
        f"{NAME}: developer/v1, with the rights of developer",
        f"  Next: {', '.join(row['next_times'])}",
        f"  Paused in {SHOP_PATH}: it failed several times in a row.",
        f"  Mend the cause, and resume it with `bellpull schedules run {NAME}`.",
    ]
    assert len(run_now(team, command)) == 1
    assert "Paused" not in command("schedules", "list").stdout


def test_a_turn_that_could_not_run_is_refused_with_the_cause(team, command):
    assert "No schedule is applied" in command("schedules", "list").stdout
    assert "No schedule is applied" in command("schedules", "run", NAME).message
    team.apply()
    assert f"Did you mean '{NAME}'?" in command("schedules", "run", "weekly-update").message
    command("pause")
    assert "bellpull resume" in command("schedules", "run", NAME).message
    team.world.pump()
    assert team.runs() == []


def test_usage_counts_a_schedule_within_its_flow(team, command):
    team.apply()
    for cost in (1, 0.5):
        team.finish(run_now(team, command), "NOTHING NEW", cost_usd=cost)
    team.world.ask()
    team.world.answer(cost_usd=4)
    (row,) = json.loads(command("usage", "--json").stdout)
    assert (row["runs"], row["cost_usd"]) == (3, 5.5)
    assert [(each["name"], each["runs"], each["cost_usd"]) for each in row["schedules"]] == [(NAME, 2, 1.5)]
    assert f"{NAME} 2 0 0 0 $1.50" in " ".join(command("usage").stdout.split())


def test_the_first_time_that_apply_shows_is_kept_however_soon_it_comes(team):
    team.go_to_monday(5, 59)
    team.tick, tick = list, team.tick  # No timer fires between `apply` and six o'clock.
    team.apply()
    team.world.clock.now += 120
    team.apply(f"{SHOP_PATH}, acme/vault")  # Its times are the same, so the turn is still due.
    assert len(tick()) == 2
