"""`runs show` has the request, its link, the agent and the model."""

import json
import re

import pytest

from tests.world.drivers import every_adapter
from tests.world.gitlab import actions, automatic, new_issues
from tests.world.run_api import report, started
from tests.world.schedules import Team
from tests.world.world import CONFIG, SHOP


def shown(world, command):
    run = next(world.stack.store.runs.since(0))
    return json.loads(command("runs", "show", run.id, "--json").stdout)


def page(world, path=""):
    return world.api("owner").http_get(SHOP + path)["web_url"]


@every_adapter
def test_every_surface_gives_its_request_and_a_link(driver, command):
    driver.ask()
    driver.world.pump()
    found = shown(driver.world, command)
    launch = driver.world.workflow(found["run_id"]).launch
    words = r"([@/]\S+ )?(change (it|acme/web/shop)|please look|look around)\.?"
    assert re.fullmatch(words, found["request"], re.I)
    assert bool(found["chat_message"]) == (found["entry_point"] in ("whatsapp", "chatroom"))
    assert found["request_url"].startswith(launch.request_url or launch.project.web_url)


@pytest.mark.parametrize("username", ["developer", "guest"], ids=["started", "refused"])
@pytest.mark.parametrize("item", ["/issues/1", "/merge_requests/1"])
def test_the_link_leads_to_the_note(world, command, username, item):
    thread = world.ask(username=username, parent=SHOP + item)
    note = world.api("owner").http_get(f"{SHOP}{item}/discussions/{thread.id}")["notes"][0]
    assert shown(world, command)["request_url"] == f"{page(world, item)}#note_{note['id']}"


def test_a_note_that_waits_has_its_words_while_gitlab_has_them(world, command):
    thread = world.ask()
    note = f"{SHOP}/issues/1/discussions/{thread.id}/notes"
    posted = world.api("developer").http_post(note, post_data={"body": "@bellpull-reviewer and then this"})
    world.pump()
    (run,) = (each for each in world.stack.store.runs.since(0) if each.request["note_id"] == posted["id"])

    def words():
        return json.loads(command("runs", "show", run.id, "--json").stdout)["request"]

    assert run.launch is None and words() == "@bellpull-reviewer and then this"
    world.gitlab.fail("GET", f"/discussions/{thread.id}$", status=403, times=1)
    assert words() is None
    world.api("developer").http_put(f"{note}/{posted['id']}", post_data={"body": "Never mind."})
    assert words() is None


def test_a_note_on_a_commit_has_its_link(world, command):
    (commit, *_) = world.api("owner").http_get(f"{SHOP}/repository/commits")
    world.ask(parent=f"{SHOP}/repository/commits/{commit['id']}")
    assert shown(world, command)["request_url"].startswith(f"{page(world)}/-/commit/{commit['id']}#note_")


def test_an_assignment_has_its_issue(world, command):
    assignees = {"assignee_ids": [world.user_id("bellpull-developer")]}
    world.api("developer").http_put(f"{SHOP}/issues/1", post_data=assignees)
    world.pump()
    found = shown(world, command)
    assert "assigned" in found["request"] and found["request_url"] == page(world, "/issues/1")


def test_a_push_has_its_merge_request(world, command):
    world.apply(automatic.opted_in())
    automatic.push(world)
    automatic.wait(world)
    found = shown(world, command)
    assert "pushed" in found["request"] and found["request_url"] == page(world, "/merge_requests/1")


def test_a_new_issue_has_its_link(world, command):
    world.apply(new_issues.triaged())
    new_issues.open_issue(world)
    world.pump()
    assert shown(world, command)["request_url"] == page(world, "/issues/2")


def test_a_failed_pipeline_has_its_link(world, command):
    world.apply(actions.FIXING)
    actions.fail_pipeline(world)
    world.pump()
    assert re.fullmatch(rf"{page(world)}/-/pipelines/\d+", shown(world, command)["request_url"])


def test_a_schedule_has_its_goal_and_its_project(world, command):
    team = Team(world)
    team.apply()
    team.next_turn()
    found = shown(world, command)
    assert "Update the dependencies." in found["request"] and found["request_url"] == page(world)


def test_a_request_that_was_refused_in_a_chat_has_its_words_and_its_message(slack, command):
    slack.say(user="U0UNLINKED")
    slack.world.pump()
    found = shown(slack.world, command)
    assert "please look" in found["request"] and found["chat_message"].endswith(" in C0SHOP")


@pytest.mark.parametrize(
    ("settings", "agent", "model"),
    [
        ("{command: 'true'}", "test", "the agent's default (it called gpt-5)"),
        ("{preset: codex, model: gpt-5}", "test (codex)", "gpt-5"),
        ("{preset: codex, model: fast}", "test (codex)", "fast (it called gpt-5)"),
    ],
)
def test_the_agent_and_the_model_are_those_of_the_run(world, command, settings, agent, model):
    world.apply(CONFIG.replace('{command: "true"}', settings))
    world.ask("@bellpull-developer look\nat this")
    job = started(world)
    report(job, 1)
    world.apply(CONFIG.replace("agent: test", "agent: opencode"))
    text = command("runs", "show", job.run_id).stdout
    assert f"\nagent              {agent}\nmodel              {model}\n" in text
    assert "\nRequest:\n    @bellpull-developer look\n    at this\n" in text
