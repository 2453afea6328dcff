"""Each release, in the middle of its work, is upgraded as the manual says. `make test-deploy` runs this.

It needs those releases' commits in the clone's history.
"""

import re
from collections import Counter
from functools import partial
from types import SimpleNamespace

import pytest

from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.sandbox.slack import SlackStandIn
from bellpull.sandbox.waiting import wait_for
from tests.world.external.deploying import resources
from tests.world.external.team import FIRST_RELEASE, MENTION, RELEASES, SIGNING_SECRET, Team
from tests.world.external.terminal import documented

pytestmark = pytest.mark.timeout(1800)

# A task's number puts it after those before it in its thread.
IN_THREADS = {
    "ended before": ["1ended"],
    "working, and one waiting its turn": ["1held", "2next"],
    "not yet picked up": ["1pending"],
    "a dead letter": ["1dead"],
    "queued": ["1queued"],
    "asked afterwards": ["1new"],
}
TASKS = [*(task for tasks in IN_THREADS.values() for task in tasks), "1slack"]
PAUSED = ("GitLabQueue", "SlackQueue", "RetryQueue")
NEW_SETTING = "root_on_kubernetes"


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def team(tmp_path_factory, environment, emulator, release):
    with (
        GitLabStandIn(tmp_path_factory.mktemp("gitlab")) as gitlab,
        SlackStandIn(signing_secret=SIGNING_SECRET) as slack,
    ):
        team = Team(tmp_path_factory.mktemp("team"), environment, emulator, gitlab, slack)
        team.deploy(release)
        yield team


def has_ended(team, thread, count=1):
    return sum(reply.startswith(("✅", "❌")) for reply in team.replies(thread)) >= count


@pytest.fixture(scope="module")
def before(team):
    """Requests in every state, and what the stack has."""
    threads = {"ended before": team.ask("1ended")}
    wait_for("the release to answer", lambda: has_ended(team, threads["ended before"]), seconds=180)
    held = threads["working, and one waiting its turn"] = team.ask("1held")
    wait_for("the agent to start", lambda: "1held" in team.agent_starts(), seconds=180)
    held.notes.create({"body": f"{MENTION} task-2next"})
    wait_for("the second acknowledgement", lambda: len(team.replies(held)) == 2)
    team.gitlab.runner_online = False
    threads["not yet picked up"] = team.ask("1pending")
    wait_for("a third pipeline", lambda: len(team.pipelines()) == 3)

    team.gitlab.wait_for_deliveries()
    wait_for("the webhooks to be handled", lambda: "GitLabQueue" not in team.queue_lengths())
    team.set_reading(False, *PAUSED)
    threads["a dead letter"] = team.ask("1dead")
    team.let_die("GitLab")
    threads["queued"] = team.ask("1queued")
    slack_thread = team.ask_in_slack("1slack")
    wait_for("messages in each queue", lambda: set(PAUSED) <= set(team.queue_lengths()), seconds=200)
    return SimpleNamespace(
        threads=threads,
        slack_thread=slack_thread,
        # The schedules use this queue too, and it is still read.
        queues={name: length for name, length in team.queue_lengths().items() if name != "TriggerQueue"},
        secrets=team.secrets(),
        resources=resources(team.stack),
        parameters=team.stack.description["Parameters"],
        layers=layers(team),
        configuration=team.stack.store.config.all(),
    )


def layers(team):
    stack = team.stack
    function = stack.client("lambda").get_function_configuration(
        FunctionName=resources(stack)["RunApiFunction"][1]
    )
    return [layer["Arn"] for layer in function["Layers"]]


@pytest.fixture(scope="module")
def applied_too_early(team, before):
    """The new command is given a new setting, while the stack is still the old one."""
    team.publish_the_working_tree()
    team.type_in(
        documented("docs/upgrading.md", "Moving to a new release").partition("&& bellpull deploy")[0]
    )
    text = f"{NEW_SETTING}: true\n{(team.folder / 'bellpull.yaml').read_text()}"
    (team.folder / "newer.yaml").write_text(text)
    return SimpleNamespace(
        said=team.type_in("! bellpull apply newer.yaml"), configuration=team.stack.store.config.all()
    )


@pytest.fixture(scope="module")
def upgraded(team, applied_too_early):
    """What is open at the moment when the upgrade has ended."""
    team.type_in(documented("docs/upgrading.md", "Moving to a new release"))
    return SimpleNamespace(
        queues=team.queue_lengths(),
        starts=team.agent_starts(),
        pipelines=Counter(pipeline.status for pipeline in team.pipelines()),
    )


@pytest.fixture(scope="module")
def threads(team, before, upgraded):
    """Once everything has come to rest."""
    team.set_reading(True, *PAUSED)
    (team.notes / "go").touch()
    team.gitlab.runner_online = True
    team.type_in("bellpull redrive")
    threads = before.threads | {"asked afterwards": team.ask("1new")}
    for state, tasks in IN_THREADS.items():
        all_ended = partial(has_ended, team, threads[state], len(tasks))
        wait_for(f"an ending of what was {state}", all_ended, seconds=240, interval=0.5)
    wait_for("the answer in Slack", lambda: "Did " in "".join(team.slack_replies(before.slack_thread)))
    wait_for("the jobs to end", lambda: {each.status for each in team.pipelines()} == {"success"})
    team.gitlab.wait_for_deliveries()
    # What is left for the callback is delayed, and about runs that have ended.
    wait_for("the queues to empty", lambda: set(team.queue_lengths()) <= {"RetryQueue"})
    return threads


def test_a_new_setting_is_refused_before_the_upgrade(before, applied_too_early):
    assert applied_too_early.said.splitlines() == [
        f"newer.yaml:1: The stack bellpull runs an earlier release, which does not know `{NEW_SETTING}`. "
        "Run `bellpull deploy` first.",
        "Nothing was written.",
    ]
    assert applied_too_early.configuration == before.configuration


def test_the_runs_were_open_while_the_code_changed(team, before, upgraded):
    assert layers(team) != before.layers
    assert upgraded.starts == ["1ended", "1held"]
    assert upgraded.pipelines == {"success": 1, "running": 1, "pending": 1}


def test_the_queued_messages_are_kept(before, upgraded):
    assert set(before.queues) == {*PAUSED, "GitLabDeadLetterQueue"}
    assert {
        name: min(upgraded.queues.get(name, 0), count) for name, count in before.queues.items()
    } == before.queues


def test_the_secrets_keep_their_values(team, before, upgraded):
    assert before.secrets["SlackSecretArn"]["bot_token"] == team.slack.bot_token
    assert team.secrets() == before.secrets


def test_the_parameters_keep_their_values_though_samconfig_has_others(team, before, upgraded, release):
    if release == FIRST_RELEASE:  # Its guided deployment has saved them.
        assert re.search(r'EnableSlack=\\"false', (team.folder / "samconfig.toml").read_text())
    assert [each for each in before.parameters if each not in team.stack.description["Parameters"]] == []


def test_the_table_the_api_and_the_dashboard_are_the_same(team, before, upgraded):
    now, kept = resources(team.stack), ("Table", "Api", "Dashboard")
    assert [now[name] for name in kept] == [before.resources[name] for name in kept]
    assert team.stack.client("cloudwatch").get_dashboard(DashboardName=now["Dashboard"][1])["DashboardBody"]


@pytest.mark.parametrize("state", IN_THREADS)
def test_each_request_has_one_ending(team, threads, state):
    replies, tasks = team.replies(threads[state]), IN_THREADS[state]
    assert [reply[0] for reply in replies if "bellpull:progress:" in reply] == ["✅"] * len(tasks), replies
    assert re.findall(r"Did (\w+)\.", "".join(replies)) == tasks
    assert len(replies) == 2 * len(tasks)


def test_the_queued_slack_request_has_one_ending(team, before, threads):
    progress, answer = team.slack_replies(before.slack_thread)
    assert "Finished" in progress
    assert "Did 1slack." in answer


def test_each_request_ran_its_agent_once(team, threads):
    assert sorted(team.agent_starts()) == sorted(TASKS)
    assert len(team.pipelines()) == len(TASKS)


def test_the_old_job_hands_its_change_to_the_new_gateway(team, threads):
    replies = "".join(team.replies(threads["working, and one waiting its turn"]))
    (iid,) = set(re.findall(r"\[!(\d+)\]", replies))
    branch = team.shop.mergerequests.get(iid).source_branch
    assert team.shop.files.raw("held.txt", ref=branch) == b"Written across an upgrade.\n"


def test_the_new_setting_is_applied_after_the_upgrade(team, threads):
    team.type_in("bellpull apply newer.yaml")
    assert team.stack.store.config.all()["settings"][NEW_SETTING] is True
