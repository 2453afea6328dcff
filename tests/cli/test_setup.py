"""From an empty stack and an Owner's token to a first answer, and replacing secrets afterwards."""

import json
from pathlib import Path

import pytest

from bellpull.cli.setup import gitlab_plan
from tests.world.webhook import SECRET

OWNER = {"GITLAB_OWNER_TOKEN": "sandbox-owner"}
SETUP = ("setup", "gitlab", "--group", "Acme", "--prefix", "crew")
NAMES = ["crew", "crew-developer", "crew-manager", "crew-reviewer", "crew-runner"]


@pytest.fixture
def empty(bare_world, monkeypatch):
    bare_world.secrets["EdgeSecret"] = {}
    bare_world.secrets["GitLabSecret"] = {"tokens": {}, "run_token_key": "generated"}
    monkeypatch.setattr(
        gitlab_plan, "sleep", lambda seconds: setattr(bare_world.clock, "now", bare_world.clock.now + seconds)
    )
    return bare_world


def writes(world):
    return [call for call in world.gitlab.calls if call.method != "GET"]


def is_answered(world):
    thread = world.ask("@crew-developer look")
    world.answer()
    return len(thread.posts("crew")) == 2


@pytest.mark.parametrize("premium", [True, False])
def test_setup_leads_to_a_first_answer_and_can_be_run_again(empty, command, premium):
    empty.gitlab.premium = premium
    result = command(*SETUP, "--url", empty.gitlab.url + "/", "--yes", **OWNER)
    assert result.exit_code == 0, result.stderr
    empty.pump()
    assert is_answered(empty)
    assert ("hooks: group" in Path("bellpull.yaml").read_text()) == premium
    assert sorted(empty.secrets["GitLabSecret"]["tokens"]) == NAMES
    secrets = json.dumps(empty.secrets)
    assert "sandbox-owner" not in secrets
    assert not any(token in result.output for token in empty.secrets["GitLabSecret"]["tokens"].values())

    Path("bellpull.yaml").unlink()
    empty.gitlab.calls.clear()
    assert command(*SETUP, "--yes", "--agent", "codex", **OWNER).exit_code == 0
    empty.pump()
    assert json.dumps(empty.secrets) == secrets and {call.method for call in writes(empty)} == {"PUT"}
    assert empty.stack.configuration().settings.agent == "claude-code", "a configuration in use is kept"


@pytest.mark.parametrize("option", [["--dry-run"], []])
def test_the_plan_comes_first_and_nothing_changes_without_consent(empty, command, option):
    result = command(*SETUP, *option, **OWNER)
    assert "Create the service account crew-manager" in result.stderr and result.exit_code == (not option)
    assert writes(empty) == [] and not Path("bellpull.yaml").exists()


def test_a_netrc_entry_for_gitlab_does_not_replace_the_token(empty, command, tmp_path):
    netrc = tmp_path / "netrc"
    netrc.write_text("default login somebody password for-git\n")
    assert command(*SETUP, "--dry-run", NETRC=str(netrc), **OWNER).exit_code == 0


def test_a_setup_that_broke_off_is_finished_by_the_next(empty, command):
    empty.gitlab.fail("POST", "personal_access_tokens$", status=502, after_effect=True)
    assert "Run the command again" in command(*SETUP, "--yes", **OWNER).message
    assert command(*SETUP, "--yes", **OWNER).exit_code == 0
    empty.pump()
    assert is_answered(empty)


def test_without_service_accounts_it_says_what_to_do_and_that_works(empty, command):
    empty.gitlab.service_accounts_available = False
    advice = command(*SETUP, "--yes", **OWNER).message
    assert "ordinary users" in advice and "crew-runner: GITLAB_TOKEN_CREW_RUNNER" in advice
    tokens = {f"GITLAB_TOKEN_{name.upper().replace('-', '_')}": f"sandbox-{name}" for name in NAMES}
    for name in NAMES:
        empty.gitlab.add_user(name)
    assert (
        "belongs to guest"
        in command(*SETUP, "--yes", **OWNER | tokens | {"GITLAB_TOKEN_CREW": "sandbox-guest"}).message
    )
    assert command(*SETUP, "--yes", **OWNER | tokens).exit_code == 0
    empty.pump()
    assert is_answered(empty)


@pytest.mark.parametrize(
    ("arguments", "token", "words"),
    [
        ([], "", "Set GITLAB_OWNER_TOKEN"),
        ([], "wrong", "rejects the Owner's token"),
        ([], "sandbox-developer", "is no Owner"),
        (["--group", "acme/web"], "sandbox-owner", "top-level group"),
        (["--group", "none"], "sandbox-owner", "sees no group"),
        (["--prefix", "guest"], "sandbox-owner", "--prefix"),
        (["--url", "https://gitlab.example.com"], "sandbox-owner", "GitLabUrl="),
        (["--ca-file", __file__], "sandbox-owner", "no PEM certificate"),
    ],
)
def test_a_wrong_start_is_named_and_changes_nothing(empty, command, arguments, token, words):
    assert words in command(*SETUP, *arguments, "--yes", GITLAB_OWNER_TOKEN=token).message
    assert writes(empty) == []


@pytest.mark.parametrize("premium", [True, False])
def test_tokens_are_replaced_without_losing_a_request(empty, command, premium):
    empty.gitlab.premium = premium
    command(*SETUP, "--yes", **OWNER)
    empty.pump()
    running = empty.ask("@crew-developer before")
    on_its_way = empty.say("@crew-developer during")
    old_headers, old_body = empty.webhooks[0]
    old_tokens = set(empty.secrets["GitLabSecret"]["tokens"].values())

    assert command(*SETUP, "--yes", "--replace-tokens", **OWNER).exit_code == 0
    assert "unfinished" in command("setup", "retire").message
    empty.pump()
    assert "gitlab_webhook_token" in command("setup", "retire").output
    after = empty.ask("@crew-developer after")
    for job in empty.new_jobs():
        job.run()
    empty.pump()

    assert [len(thread.posts("crew")) for thread in (running, on_its_way, after)] == [2, 2, 2]
    assert not old_tokens & set(empty.secrets["GitLabSecret"]["tokens"].values())
    empty.cold_start()
    assert empty.deliver(old_body, old_headers) == 401


def test_the_model_key_becomes_a_protected_masked_variable(world, command):
    for value in ("first-key-value", "second-key-value"):
        assert value not in command("setup", "model-key", "ANTHROPIC_API_KEY", ANTHROPIC_API_KEY=value).output
    (variable,) = world.api("owner").http_get("/projects/acme%2Fbellpull-workspace/variables")
    assert (variable["value"], variable["protected"], variable["masked"]) == ("second-key-value", True, True)
    assert "never its value" in command("setup", "model-key", "sk-ant-123").message


def test_slack_gets_its_manifest_and_a_new_signing_secret_beside_the_old(slack, command):
    world = slack.world
    result = command("setup", "slack", SLACK_SIGNING_SECRET="new-signing-secret")
    assert (
        json.loads(result.stdout)["settings"]["interactivity"]["request_url"]
        == f"{world.gateway_url}/webhooks/slack"
    )
    assert world.secrets["EdgeSecret"]["slack_signing_secret"][0] == "new-signing-secret"
    assert len(slack.ask().posts()) == 1, "the old secret and the stored token still work"


def test_a_clients_secret_is_replaced_without_a_gap(client, command):
    assert command("setup", "webhook", "alerts").stdout.strip() == SECRET
    new = json.loads(command("setup", "webhook", "alerts", "--replace", "--json").stdout)["secret"]
    assert client.start(secret=new)[0] == client.start()[0] == 202
    client.world.pump()
    command("setup", "retire")
    client.world.cold_start()
    assert (client.start(secret=new)[0], client.start()[0]) == (202, 401)


def test_setup_gives_an_account_the_address_in_the_file_once(empty, command):
    assert command(*SETUP, "--yes", **OWNER).exit_code == 0
    with Path("bellpull.yaml").open("a") as file:
        file.write("service_accounts: {crew-developer: {email: Bot@acme.example}}\n")
    assert "Give crew-developer the address" in command(*SETUP, "--yes", **OWNER).stderr
    assert empty.stack.gitlab.acting_as("crew-developer").commit_identity()[1] == "bot@acme.example"
    assert "the address" not in command(*SETUP, "--yes", **OWNER).stderr
