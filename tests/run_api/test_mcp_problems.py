"""An MCP server that fails costs one line in the thread, and never the run."""

import pytest

from bellpull.cli.runs.description import as_text, details
from bellpull.store.checkpoints import FailedServer
from bellpull.trigger.mcp_notes import described_failure
from tests.world.drivers import every_adapter, started
from tests.world.gitlab.automatic import opted_in, posts, push, wait
from tests.world.mcp_servers import set_visibility, with_servers
from tests.world.schedules import Team

DOWN = [{"server": "tracker", "problem": "unreachable"}]
LINE = "The MCP server `tracker` could not be reached."


@pytest.fixture(autouse=True)
def _private_project_with_servers(world):
    world.apply(with_servers())
    set_visibility(world, "private")


def shown(world, job):
    return as_text(details(world.stack.store, world.workflow(job.run_id)))


@every_adapter
def test_each_surface_gets_the_answer_and_the_line(driver):
    driver.world.apply(with_servers(driver.world.applied))
    world = started(driver)
    job = world.answer("The answer.", mcp_problems=DOWN)
    ending = driver.endings()[-1]
    assert "The answer." in ending and "The MCP server " in ending and " could not be reached." in ending
    assert world.workflow(job.run_id).status == "finished"


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ("unreachable", "could not be reached."),
        ("refused", "refused the job, perhaps for an expired token."),
        ("missing_variable", "lacks a variable for its headers (see `bellpull doctor`)."),
        ("cannot_start", "could not be started."),
    ],
)
def test_a_server_gets_one_line_however_often_it_failed(world, problem, words):
    thread = world.ask()
    job = world.answer(mcp_problems=[{"server": "browser", "problem": problem}] * 50)
    line = f"The MCP server `browser` {words}"
    assert thread.posts()[-1].count("MCP") == 1 and f"The answer.\n\n⚠️ {line}\n" in thread.posts()[-1]
    assert f"mcp_servers        browser, tracker. {line}\n" in shown(world, job)


@pytest.mark.parametrize(
    ("visibility", "server", "problem"),
    [
        ("private", "@all", "unreachable"),
        ("private", "tracker", "/close"),
        ("public", "tracker", "unreachable"),
    ],
)
def test_only_the_runs_own_servers_and_known_problems_are_told(world, visibility, server, problem):
    set_visibility(world, visibility)
    thread = world.ask()
    job = world.answer("The answer.", mcp_problems=[{"server": server, "problem": problem}])
    assert "The answer." in thread.posts()[-1] and "MCP" not in thread.posts()[-1]
    assert world.services.store.final_checkpoints.get(job.run_id).mcp_problems == ()


def test_a_problem_in_a_later_releases_row_still_has_words():
    assert described_failure(FailedServer(server="a", problem="new")) == "The MCP server `a` failed."


@pytest.mark.parametrize("text", ["Started", ""])
def test_a_run_that_is_stopped_has_the_line_from_its_heartbeat(world, text):
    thread = world.ask()
    job = world.job()
    job.start()
    job.call("checkpoints", {"sequence": 1, "text": text, "mcp_problems": DOWN})
    job.call("checkpoints", {"sequence": 2, "text": "Reading"})
    assert LINE in shown(world, job)
    thread.reply("@bellpull-developer stop")
    world.pump()
    assert LINE in "".join(thread.posts())


def test_a_push_with_no_news_stays_silent(world):
    world.apply(with_servers(opted_in()))
    push(world)
    wait(world)
    job = world.answer("NOTHING NEW", mcp_problems=DOWN)
    assert posts(world) == [] and LINE in shown(world, job)


def test_a_schedule_tells_of_it_only_with_news(world):
    team = Team(world)
    team.apply()
    world.apply(with_servers(world.applied))
    (job,) = team.week("NOTHING NEW", mcp_problems=DOWN)
    assert team.said() == [] and LINE in shown(world, job)
    team.week("News.", mcp_problems=DOWN)
    assert LINE in team.said()[-1]
