"""What `setup` stores works when the command returns, even in a function that has just read the old."""

import json

import pytest

from bellpull.sandbox.teams.model import APP_ID, CLIENT_SECRET, TENANT
from bellpull.sandbox.whatsapp.model import ACCESS_TOKEN, APP_SECRET, NUMBER_ID


def test_the_first_webhook_gets_in_although_one_was_refused_just_before(bare_world, command):
    world = bare_world
    world.secrets |= {"EdgeSecret": {}, "GitLabSecret": {}}
    assert world.deliver(b"{}") == 401
    arguments = ("setup", "gitlab", "--group", "acme", "--prefix", "crew", "--yes")
    assert command(*arguments, GITLAB_OWNER_TOKEN="sandbox-owner").exit_code == 0
    (token,) = world.secrets["EdgeSecret"]["gitlab_webhook_token"]
    assert world.deliver(b"{}", {"X-Gitlab-Token": token}) == 200


def test_slacks_first_event_gets_in(slack, command):
    world = slack.world
    signing_secret = world.secrets["EdgeSecret"].pop("slack_signing_secret")
    world.cold_start()
    assert world.deliver(b"{}", {"X-Gitlab-Token": "wrong"}) == 401
    assert command("setup", "slack", SLACK_SIGNING_SECRET=signing_secret).exit_code == 0
    assert len(slack.ask().posts()) == 1


def test_the_first_event_of_teams_gets_in(world, teams, command):
    del world.secrets["EdgeSecret"]["teams_app_id"]
    world.cold_start()
    assert world.deliver(b"{}", {"X-Gitlab-Token": "wrong"}) == 401
    ids = ("--app-id", APP_ID, "--tenant-id", TENANT)
    assert command("setup", "teams", *ids, TEAMS_CLIENT_SECRET=CLIENT_SECRET).exit_code == 0
    assert len(teams.posts(teams.ask("@Bellpull look"))) == 1


def test_whatsapps_handshake_succeeds(world, whatsapp, command):
    del world.secrets["EdgeSecret"]["whatsapp_verify_token"]
    world.cold_start()
    handshake = "/webhooks/whatsapp?hub.mode=subscribe&hub.challenge=a&hub.verify_token="
    assert world.http("GET", handshake + "early")[0] == 403
    done = command("setup", "whatsapp", "--json", WHATSAPP_APP_SECRET=APP_SECRET)
    assert world.http("GET", handshake + json.loads(done.stdout)["verify_token"]) == (200, "a")


@pytest.mark.parametrize("old", [{"phone_number_id": "2"}, {"access_token": "expired"}])
def test_a_message_is_answered_after_whatsapps_number_or_token_has_changed(world, whatsapp, command, old):
    world.secrets["WhatsAppSecret"] |= old
    world.services.whatsapp_secret.read(fresh=True)
    done = command("setup", "whatsapp", "--phone-number-id", NUMBER_ID, WHATSAPP_ACCESS_TOKEN=ACCESS_TOKEN)
    assert done.exit_code == 0
    whatsapp.ask("look")
    assert len(whatsapp.posts()) == 1


def test_a_new_clients_first_request_gets_in(client, command):
    del client.world.secrets["WebhookSecret"]["clients"]["alerts"]
    assert client.start()[0] == 401
    assert client.start(secret=command("setup", "webhook", "alerts").stdout.strip())[0] == 202


def test_a_new_client_gets_its_ending_from_a_function_that_did_not_know_it(client, command):
    world = client.world
    client.start()
    world.pump()
    job = world.job()
    del world.secrets["WebhookSecret"]["clients"]["alerts"]
    world.services.webhook_secret.read(fresh=True)
    assert command("setup", "webhook", "alerts").exit_code == 0
    job.run()
    world.pump()
    assert [json.loads(body)["type"] for *_, body in client.receiver.requests].count("run.completed") == 1


def test_a_command_that_changes_nothing_does_not_wait(world, whatsapp, command):
    assert command("setup", "whatsapp").exit_code == 0
    before = world.clock.now
    assert command("setup", "whatsapp").exit_code == 0 and world.clock.now == before
