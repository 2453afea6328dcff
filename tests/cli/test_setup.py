"""From an empty stack and an Owner's token to a first answer, and replacing secrets afterwards."""

import json
import re
from pathlib import Path

import pytest

from bellpull.cli.setup import first_file, gitlab_plan
from bellpull.cli.tokens import inspect_token
from tests.world.webhook import SECRET
from tests.world.world import WORKSPACE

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
    assert empty.services.config("acme/web/shop").merged.resolve_threads
    assert sorted(empty.secrets["GitLabSecret"]["tokens"]) == [*NAMES, "crew-triage"]
    secrets = json.dumps(empty.secrets)
    assert "sandbox-owner" not in secrets
    assert not any(token in result.output for token in empty.secrets["GitLabSecret"]["tokens"].values())

    Path("bellpull.yaml").unlink()
    empty.gitlab.calls.clear()
    assert command(*SETUP, "--yes", "--agent", "codex", **OWNER).exit_code == 0
    empty.pump()
    assert json.dumps(empty.secrets) == secrets and {call.method for call in writes(empty)} == {"PUT"}
    assert empty.stack.configuration().settings.agent == "claude-code", "a configuration in use is kept"


def test_setup_makes_the_key_that_cloudformation_cannot_put_in_parameter_store(empty, command):
    empty.secrets["GitLabSecret"] = {}
    assert command(*SETUP, "--yes", **OWNER).exit_code == 0
    empty.pump()
    assert is_answered(empty)


@pytest.mark.parametrize("option", [["--dry-run"], []])
def test_the_plan_comes_first_and_nothing_changes_without_consent(empty, command, option):
    result = command(*SETUP, *option, **OWNER)
    assert "Create the service account crew-manager" in result.stderr and result.exit_code == (not option)
    assert writes(empty) == [] and not Path("bellpull.yaml").exists()


@pytest.mark.parametrize(("is_version_17", "value"), [(True, "false"), (False, "true")])
def test_a_new_file_asks_kubernetes_for_root_where_gitlab_can(empty, command, is_version_17, value):
    empty.gitlab.policies.is_version_17 = is_version_17
    assert command(*SETUP, "--yes", **OWNER).exit_code == 0
    assert f"root_on_kubernetes: {value}\n" in Path("bellpull.yaml").read_text()


@pytest.mark.parametrize("where", ["", " --stack staging --region eu-west-1"])
def test_the_next_commands_name_the_same_stack(empty, command, where):
    result = command(*SETUP, "--dry-run", "--json", *where.split(), **OWNER)
    assert json.loads(result.stdout)["next"][1] == f"bellpull doctor{where}"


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
    for _ in range(3):
        empty.answer()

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


def test_retiring_one_senders_old_secret_keeps_the_others(client, command):
    edge = client.world.secrets["EdgeSecret"]
    edge["gitlab_webhook_token"] = ["new", "old"]
    command("setup", "webhook", "alerts", "--replace")
    client.world.pump()
    assert (
        "Choose from gitlab, slack, whatsapp, webhook:alerts" in command("setup", "retire", "alert").message
    )
    assert json.loads(command("setup", "retire", "gitlab", "--json").stdout)["retired"] == [
        "gitlab_webhook_token"
    ]
    client.world.cold_start()
    assert client.start()[0] == 202
    client.world.pump()
    assert json.loads(command("setup", "retire", "webhook:alerts", "--json").stdout)["retired"] == ["alerts"]
    client.world.cold_start()
    assert client.start()[0] == 401


def test_setup_gives_an_account_the_address_in_the_file_once(empty, command):
    assert command(*SETUP, "--yes", **OWNER).exit_code == 0
    with Path("bellpull.yaml").open("a") as file:
        file.write("service_accounts: {crew-developer: {email: Bot@acme.example}}\n")
    assert "Give crew-developer the address" in command(*SETUP, "--yes", **OWNER).stderr
    assert empty.stack.gitlab.acting_as("crew-developer").commit_identity()[1] == "bot@acme.example"
    assert "the address" not in command(*SETUP, "--yes", **OWNER).stderr


@pytest.fixture
def set_up(empty, command):
    def set_up(*arguments, **variables):
        result = command(*SETUP, "--yes", *arguments, **OWNER | variables)
        empty.pump()
        return result

    return set_up


def test_after_a_subscription_has_ended_setup_says_what_to_change_and_that_works(empty, set_up):
    set_up()
    empty.gitlab.premium = False
    file = Path("bellpull.yaml")
    text = file.read_text()
    assert "`hooks: project`" in set_up().message
    file.unlink()
    assert "`hooks: project`" in set_up().message, "the stored configuration counts too"
    file.write_text(text.replace("hooks: group", "hooks: project"))
    assert set_up().exit_code == 0
    assert is_answered(empty)


@pytest.mark.parametrize("replacement", ["hooks: project", ""])
def test_after_a_subscription_has_ended_apply_alone_brings_the_answers_back(
    empty, set_up, command, replacement
):
    set_up()
    empty.gitlab.premium = False
    assert empty.ask("@crew-developer look").posts("crew") == []
    file = Path("bellpull.yaml")
    file.write_text(file.read_text().replace("hooks: group", replacement))
    assert command("apply").exit_code == 0
    empty.pump()
    assert is_answered(empty)


def test_a_setup_made_on_a_trial_outlives_it(empty, set_up):
    empty.gitlab.policies.on_trial = True
    assert "Warning" not in set_up().stderr
    empty.gitlab.premium = False
    assert is_answered(empty)


def test_a_group_webhook_on_a_trial_gets_a_warning(empty, set_up):
    set_up()
    empty.gitlab.policies.on_trial = True
    result = set_up()
    assert result.exit_code == 0 and "stops when the trial of acme ends" in result.stderr


def test_setup_waits_for_the_managers_access(empty, set_up, monkeypatch):
    empty.gitlab.delay_access()
    monkeypatch.setattr(gitlab_plan, "sleep", lambda _: empty.gitlab.recalculate_access())
    assert set_up().exit_code == 0
    members = empty.api("owner").http_get("/projects/acme%2Fvault/members")
    assert "crew-developer" in [member["username"] for member in members]


def test_the_owner_creates_the_workspace_where_the_manager_may_not(empty, set_up):
    empty.gitlab.policies.project_creation_role = 50
    assert set_up().exit_code == 0
    assert is_answered(empty)


def test_where_no_owner_may_create_projects_setup_says_so(empty, set_up):
    empty.gitlab.policies.project_creation_role = 60
    assert "may not create projects in acme" in set_up().message


def test_the_model_key_goes_to_the_workspace_that_replaces_a_deleted_one(empty, set_up, command):
    set_up()
    empty.api("owner").http_delete(WORKSPACE)
    assert command("setup", "model-key", "ANTHROPIC_API_KEY", ANTHROPIC_API_KEY="a-key-value").exit_code == 0
    assert empty.api("owner").http_get(WORKSPACE)["path"] == "bellpull-workspace"
    assert len(empty.api("owner").http_get(f"{WORKSPACE}/variables")) == 1


def test_where_owners_may_list_but_not_create_service_accounts_the_advice_appears(empty, set_up):
    empty.gitlab.policies.owners_create_service_accounts = False
    advice = set_up().message
    assert "Account and limit" in advice and "crew-runner: GITLAB_TOKEN_CREW_RUNNER" in advice


def test_an_unverified_owner_on_a_trial_is_not_told_to_take_seats(empty, set_up):
    empty.gitlab.policies.on_trial, empty.gitlab.policies.identity_verified = True, False
    advice = set_up().message
    assert "verified your identity" in advice and "ordinary users" not in advice


def test_enforced_fine_grained_tokens_are_named(empty, set_up):
    empty.gitlab.policies.only_fine_grained_tokens = True
    assert "stop enforcing fine-grained tokens" in set_up().message


@pytest.mark.parametrize(("days", "is_told"), [(90, True), (363, True), (364, False)])
def test_tokens_last_as_long_as_the_instance_allows(empty, set_up, days, is_told):
    empty.gitlab.policies.longest_token_days = days
    result = set_up()
    assert result.exit_code == 0 and is_answered(empty)
    assert inspect_token(empty.stack.gitlab.acting_as("crew"), "crew").days_left == days
    assert ("This GitLab lets the token last only until" in result.stderr) == is_told


def test_replacing_tokens_names_the_other_groups_whose_webhooks_have_the_old(empty, set_up, command):
    set_up()
    plan = (*SETUP, "--replace-tokens", "--dry-run", "--json")
    assert json.loads(command(*plan, **OWNER).stdout)["next"][0] == "bellpull doctor"
    with Path("bellpull.yaml").open("a") as file:
        file.write("  beta: {flows: {developer/v1: {service_account: crew-developer}}}\n")
    result = command(*plan, **OWNER)
    assert json.loads(result.stdout)["next"][:3] == [
        "bellpull setup gitlab --group beta",
        "bellpull doctor",
        "bellpull setup retire gitlab",
    ]


def test_an_admin_who_is_no_member_is_warned(empty, set_up):
    empty.gitlab.make_admin("outsider")
    result = set_up("--dry-run", GITLAB_OWNER_TOKEN="sandbox-outsider")
    assert result.exit_code == 0 and "no Developer of acme" in result.stderr


def test_a_prefix_that_is_a_groups_path_is_refused_in_the_plan(empty, set_up):
    assert "acme is the path of a group" in set_up("--prefix", "acme").message
    assert writes(empty) == []


def test_the_plan_shows_what_an_old_file_would_switch_off(empty, set_up, command):
    set_up()
    assert "Warning" not in command(*SETUP, "--dry-run", **OWNER).stderr, "the file is the one in use"
    first = Path("bellpull.yaml").read_text()
    Path("kept-elsewhere.yaml").write_text(
        f"{first}      fix_pipeline/v1:\n        service_account: crew-developer\n"
        "webhook_clients:\n  nightly: {user: developer, flows: [developer/v1]}\n"
    )
    assert command("apply", "kept-elsewhere.yaml").exit_code == 0
    said = command(*SETUP, "--dry-run", **OWNER).stderr
    assert "bellpull.yaml differs from the configuration in use" in said and "--file" in said
    assert "-     fix_pipeline/v1:" in said and "-     nightly:" in said
    assert "Warning" not in command(*SETUP, "--dry-run", "--file", "kept-elsewhere.yaml", **OWNER).stderr


def test_a_file_that_lacks_the_group_gets_a_warning(empty, set_up, command):
    set_up()
    file = Path("bellpull.yaml")
    file.write_text(file.read_text().partition("groups:")[0])
    assert "bellpull.yaml enables nothing in acme" in set_up().stderr
    file.unlink()
    assert "bellpull.yaml enables nothing in acme" in set_up().stderr, "the stored configuration counts too"


def test_a_push_rule_that_the_workspace_inherits_is_named_and_removing_it_works(empty, set_up):
    empty.gitlab.policies.push_rules = {"commit_message_regex": "^SHOP-[0-9]+"}
    assert "Remove that project's push rules" in set_up().message
    empty.api("owner").http_delete(f"{WORKSPACE}/push_rule")
    assert set_up().exit_code == 0
    assert is_answered(empty)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"enabled_git_access_protocol": "ssh"}, "only over SSH"),
        ({"ip_restriction_ranges": "127.0.0.0/8"}, "IP allowlist"),
    ],
)
def test_the_plan_warns_of_a_group_that_keeps_jobs_out(empty, set_up, setting, words):
    empty.api("owner").http_put("/groups/acme", post_data=setting)
    assert words in set_up("--dry-run").stderr


def test_a_rerun_with_an_earlier_releases_file_makes_the_triage_account_only_once_it_is_named(empty, command):
    earlier = first_file._FIRST_FILE.format(
        prefix="crew", agent="codex", group="acme", hooks="group", root_on_kubernetes="true", runner=""
    )
    triage = "      triage/v1: {service_account: crew-triage}\n"
    for text, names in [(earlier, NAMES), (earlier + triage, [*NAMES, "crew-triage"])]:
        Path("bellpull.yaml").write_text(text)
        assert command(*SETUP, "--yes", **OWNER).exit_code == 0
        assert sorted(empty.secrets["GitLabSecret"]["tokens"]) == names


def test_a_stranger_with_the_triage_accounts_name_does_not_stop_the_setup(empty, command):
    empty.gitlab.add_user("crew-triage")
    assert command(*SETUP, "--yes", **OWNER).exit_code == 0
    assert "triage" not in Path("bellpull.yaml").read_text()


def test_the_new_files_lines_on_triage_work_as_they_say(empty, command):
    assert command(*SETUP, "--yes", **OWNER).exit_code == 0
    assert not empty.stack.configuration().at("acme/web/shop").consumer("triage/v1")
    text = re.sub(r"# To have .*`(.*)`\n.*", r"\1", Path("bellpull.yaml").read_text())
    assert not empty.apply(text.replace("YOUR_NAME", "owner")).warnings
    assert list(empty.stack.configuration().at("acme/web/shop").answering("issue_opened")) == ["crew-triage"]
