"""A run takes the Developer role on every surface. A Reporter, one role below, gets none."""

import pytest

from tests.world.slack import BOT, GENERAL, SHOP_CHANNEL, SLACK_CONFIG
from tests.world.world import CONFIG

ROLES = [("developer", True), ("reporter", False)]


def linked_as(slack, username):
    slack.world.apply(CONFIG + SLACK_CONFIG.replace("U0GUEST: guest", f"U0GUEST: {username}"))
    return "U0GUEST"


@pytest.mark.parametrize(("username", "runs"), ROLES)
def test_a_mention_in_gitlab(world, username, runs):
    (post,) = world.ask(username=username).posts()
    assert (len(world.pipelines()), "unauthorized" in post) == (runs, not runs)


@pytest.mark.parametrize("channel", [SHOP_CHANNEL, GENERAL], ids=["project", "no project"])
@pytest.mark.parametrize(("username", "runs"), ROLES)
def test_a_mention_in_slack(world, slack, channel, username, runs):
    (post,) = slack.ask(user=linked_as(slack, username), channel=channel).posts()
    assert (len(world.pipelines()), "unauthorized" in post) == (runs, not runs)
    if not runs:
        assert world.services.workspaces.known("acme") is None


@pytest.mark.parametrize(("username", "runs"), ROLES)
def test_a_request_to_the_webhook(world, client, username, runs):
    world.apply(
        CONFIG + f"webhook_clients: {{alerts: {{user: {username}, flows: [developer/v1]}}}}",
    )
    run_id = client.start()[1]["run_id"]
    world.pump()
    error = client.call("GET", run_id)[1].get("error") or {}
    assert (len(world.pipelines()), error.get("reason")) == (runs, None if runs else "unauthorized")


def test_a_missing_project_is_refused_like_a_forbidden_one(world, client, slack):
    (post,) = slack.ask(f"{BOT} see {world.gitlab.url}/acme/missing").posts()
    world.apply(CONFIG + "webhook_clients: {alerts: {user: developer, flows: [developer/v1]}}")
    run_id = client.start(project="acme/missing")[1]["run_id"]
    world.pump()
    assert "unauthorized" in post and client.call("GET", run_id)[1]["error"]["reason"] == "unauthorized"


@pytest.mark.parametrize(
    ("role", "named", "runs"),
    [(None, "acme/vault", True), (10, "acme/vault", False), (None, "acme/open", False)],
)
def test_in_slack_a_path_names_a_project_only_for_those_who_can_see_it(world, slack, role, named, runs):
    """For the others it is mere text, so the channel's project is used and nothing is given away."""
    owner = world.api("owner")
    owner.projects.create(
        {"name": "open", "namespace_id": owner.groups.get("acme").id, "visibility": "public"}
    )
    if role:
        member = {"user_id": world.user_id("contractor"), "access_level": role}
        owner.projects.get("acme/vault").members.create(member)
    slack.ask(f"{BOT} look at {named}", "U0CONTRACTOR")
    assert len(world.pipelines()) == runs


def test_a_marker_that_somebody_else_wrote_in_slack_does_not_replace_the_answer(world, slack):
    thread = slack.ask()
    job = world.job()
    marker = {"event_type": "bellpull_post", "event_payload": {"run_id": job.run_id, "kind": "answer-0"}}
    slack.client("U0GUEST").chat_postMessage(
        channel=thread.channel, thread_ts=thread.ts, text="Forged.", metadata=marker
    )
    assert thread.messages()[-1]["metadata"] == marker
    slack.fail("chat.postMessage", status=503)  # Only a second try looks for what the first has posted.
    job.run("The real answer.")
    world.drain()
    assert ["The real answer." in post for post in thread.posts("answer")] == [True]
