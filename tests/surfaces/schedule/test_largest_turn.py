"""One turn over as many projects as a schedule may have, under the default limits."""

from collections import Counter

import pytest

from bellpull.catalog.config import MAX_SCHEDULED_PROJECTS
from tests.world.schedules import SHOP_PATH

NAMED = 20  # Each is a message that sends the next, and Lambda stops such a chain at 16 unless allowed.


def most_calls(world):
    """Keep the most calls to GitLab and to AWS that one invocation of each function makes."""
    most, invoke = Counter(), world.invoke

    def counted(function, event):
        gitlab, aws = len(world.gitlab.calls), len(world.aws_calls)
        result = invoke(function, event)
        for service, made in (
            ("gitlab", len(world.gitlab.calls) - gitlab),
            ("aws", len(world.aws_calls) - aws),
        ):
            most[function, service] = max(most[function, service], made)
        return result

    world.invoke = counted
    return most


@pytest.mark.full
@pytest.mark.timeout(900)
def test_each_project_has_one_run_and_one_ending_and_a_person_goes_first(team, world):
    paths = [each.path_with_namespace for each in team.add_services(MAX_SCHEDULED_PROJECTS - 1)]
    team.apply(", ".join([*paths[:NAMED], "acme/services/*", SHOP_PATH]))
    most = most_calls(world)
    team.go_to_monday(minute=1)
    jobs = team.tick()
    assert Counter(run.waits_for for run in team.runs())["hour"] > 400

    thread = world.ask()  # The schedule's owner, whose hour is used up for scheduled runs.
    asked = world.answer("Here you are.")
    assert "Here you are." in thread.posts()[-1]

    for _ in range(MAX_SCHEDULED_PROJECTS):
        while jobs:
            team.finish(jobs, "News.")
            jobs = world.new_jobs()
        if len(world.agent_runs) > MAX_SCHEDULED_PROJECTS:
            break
        world.clock.now += 3540
        world.pass_minutes(1)
        jobs = world.new_jobs()
        assert jobs, "An hour has begun, and no waiting run has started."
    world.drain()

    runs = [run for run in team.runs() if run.id != asked.run_id]
    assert sorted(run.request["project_path"] for run in runs) == sorted([*paths, SHOP_PATH])
    assert {(run.status, run.delivered) for run in runs} == {("finished", True)}
    assert len(world.agent_runs) == len(world.pipelines()) == len(runs) + 1
    assert {len(team.said(path)) for path in [*paths, SHOP_PATH]} == {1}
    assert world.queues.messages == []
    assert round((world.clock() - runs[0].created_at) / 3600) == 24
    assert {key: made for key, made in most.items() if made > 100} == {}
