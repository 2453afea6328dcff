"""What the agent is told of its own run."""

import pytest

from bellpull.brief.situation import situation
from tests.world.gitlab.new_issues import open_issue, triaged
from tests.world.jobs.real import run_real_job
from tests.world.slack import BOT


def told(world):
    world.pump()
    return world.answer().brief["instructions"]


def test_a_mention(world):
    world.ask()
    text = told(world)
    assert "project `acme/web/shop`, on issue #1, as the account `bellpull-developer`." in text
    assert "- `developer` asked, in GitLab.\n- The run is ended after 30 minutes" in text
    assert "You cannot push, merge or approve" in text and "add it to AGENTS.md" in text


def test_a_review_cannot_remember(world):
    world.ask("@bellpull-reviewer review", parent="/projects/acme%2Fweb%2Fshop/merge_requests/1")
    text = told(world)
    assert "on merge request !1, as the account `bellpull-reviewer`" in text and "after 20 minutes" in text
    assert "say that it belongs in AGENTS.md" in text and "add it to AGENTS.md" not in text


def test_a_chat(world, slack):
    slack.say(f"{BOT} what does acme/web/shop do?")
    assert "`developer` asked, through Slack." in told(world)


@pytest.mark.parametrize(
    ("author", "words"),
    [
        ("guest", "Nobody asked: `owner` sponsors it, on behalf of `guest`."),
        ("developer", "Nobody asked: it started by itself, after something that `developer` did."),
    ],
)
def test_a_triage(world, author, words):
    world.apply(triaged())
    open_issue(world, author)
    text = told(world)
    assert words in text and "remember a rule" not in text


def test_a_teams_own_surface_is_named_as_text(world):
    world.ask()
    launch = world.workflow(world.answer().run_id).launch
    assert "asked, through `help desk`." in situation(launch, "help\ndesk", can_commit=True)


@pytest.mark.slow
def test_the_real_job_has_the_glab_that_points_to_the_tool(world, tmp_path):
    world.ask()
    answer = run_real_job(world, "glab ci trace 7 2>&1 || echo Failed.", tmp_path)["finish"]["answer"]
    assert "Use: bellpull-tool job-log JOB_ID\nFailed." in answer
