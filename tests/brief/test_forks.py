"""What a run gets when it works on a stranger's fork."""

import json
import os
from types import SimpleNamespace

import pytest

from bellpull.brief.environment import choose_environment
from bellpull.brief.fork_limits import held_back_note, limited_agent
from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent, JobEnvironment
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Role
from bellpull.identity.forks import author_role, is_strangers_fork
from bellpull.job.agent_variables import AgentVariables
from tests.world.changes.publishing import push
from tests.world.changes.withholding import from_fork
from tests.world.jobs.real import run_real_job
from tests.world.world import CONFIG, SHOP

WHY = "The merge request comes from a fork, and its author may not push to this project."
NO_SETUP = "Set-up was not run (`setup_on_forks`), so dependencies may be missing."
ROLE = "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"
CLOUDS = ["AWS_SECRET_ACCESS_KEY", "GOOGLE_APPLICATION_CREDENTIALS", "VERTEXAI_PROJECT", "CLOUD_ML_REGION"]
MAKERS = ["ANTHROPIC_CUSTOM_HEADERS", "CLAUDE_CODE_USE_FOUNDRY", "OPENAI_ORG_ID"]
OF_JOB = ["NPM_TOKEN", "GEMINI_API_KEY", "HF_TOKEN", "AZURE_AD_TOKEN", ROLE, *CLOUDS, *MAKERS]


def configure(world, withhold=True, **environment):
    agent = '{command: "true", isolate: true, pass_variables: [NPM_TOKEN, GEMINI_API_KEY]}'
    place = f"projects:\n  acme/web/shop:\n    environment: {json.dumps(environment)}\n"
    world.apply(CONFIG.replace('{command: "true"}', agent) + f"withhold_variables: {withhold}\n{place}")


def ask_on_fork(world, script="true"):
    api, shop = world.api("outsider"), world.gitlab.project_id("acme/web/shop")
    fork = api.projects.get(api.projects.get(shop).forks.create({}).id)
    fork.branches.create({"branch": "theirs", "ref": "main"})
    push(fork, "theirs", **{"install.sh": script})
    fields = {"source_branch": "theirs", "target_branch": "main", "title": "Tidy", "target_project_id": shop}
    number = fork.mergerequests.create(fields).iid
    return world.ask("@bellpull-reviewer review", parent=f"{SHOP}/merge_requests/{number}")


@pytest.mark.slow
@pytest.mark.parametrize("setup_on_forks", [False, True])
def test_its_code_gets_no_variable_and_the_agent_keeps_its_models_key(world, tmp_path, setup_on_forks):
    configure(world, setup="sh install.sh", setup_on_forks=setup_on_forks)
    thread = ask_on_fork(world, 'echo "set up with [$NPM_TOKEN$GEMINI_API_KEY]" | tr a-z A-Z; exit 1')
    agent = 'echo "Agent: [$NPM_TOKEN] ${#GEMINI_API_KEY}, told $(grep -c "did not get .NPM_TOKEN")."'
    variables = {"NPM_TOKEN": "made-up-npm-token", "GEMINI_API_KEY": "made-up-model-key"}
    run_real_job(world, agent, tmp_path, variables=variables)
    answer = thread.posts()[-1]
    assert "Agent: [] 17, told 1." in answer and "MADE-UP" not in answer
    assert ("SET UP WITH []" in answer, NO_SETUP in answer) == (setup_on_forks, not setup_on_forks)
    assert WHY in answer and "The agent did not get `NPM_TOKEN`." in answer


@pytest.mark.parametrize(("role", "is_stranger"), [(20, True), (30, False)])
def test_a_stranger_is_an_author_who_may_not_push(world, role, is_stranger):
    shop = world.api("owner").projects.get("acme/web/shop")
    shop.members.create({"user_id": world.user_id("outsider"), "access_level": role})
    push(shop, "main", **{".gitlab/duo/agent-config.yml": "setup_script: make"})
    configure(world, setup="npm ci")
    thread = ask_on_fork(world)
    run_id = world.answer("Fine.").run_id
    brief = world.services.store.briefs.get(run_id)
    assert world.workflow(run_id).launch.on_strangers_fork == is_stranger
    given = [brief.agent["pass_variables"], brief.environment["setup"], brief.environment["setup_script"]]
    assert list(map(bool, given)) == [not is_stranger] * 3
    note = f"{WHY} {NO_SETUP} The agent did not get `NPM_TOKEN`."
    assert (note in thread.posts()[-1], note in brief.environment["notes"]) == (is_stranger, is_stranger)


def test_an_issue_or_a_merged_fork_is_the_projects_own_code(world):
    shop = world.api("owner").projects.get("acme/web/shop")
    request = shop.mergerequests.get(from_fork(world, shop, "outsider"))
    request.merge()
    for item in ("issues/1", f"merge_requests/{request.iid}"):
        world.ask(parent=f"{SHOP}/{item}")
        assert not world.workflow(world.answer().run_id).launch.on_strangers_fork


def test_the_projects_own_branch_is_no_fork_and_what_cannot_be_read_is_a_strangers():
    own = Item(iid=1, title="", state="opened", web_url="", source_project_id=1)
    assert [is_strangers_fork(None, 1, item) for item in (own, None)] == [False, True]
    assert author_role(None, 1, own) == Role.NONE


@pytest.mark.parametrize(
    ("setup", "setup_on_forks", "runs", "is_told"),
    [("make", False, False, True), ("make", True, True, False), ("", False, False, False)],
)
def test_set_up_runs_only_where_the_environment_allows_it(setup, setup_on_forks, runs, is_told):
    config = SimpleNamespace(
        environment=JobEnvironment(setup=setup, setup_on_forks=setup_on_forks, project_file=False),
        settings=SimpleNamespace(withhold_variables=True),
        agent=lambda: Agent(command="true"),
        image=None,
    )
    chosen = choose_environment(None, None, config, 10, on_strangers_fork=True)
    assert (bool(chosen.for_job["setup"]), chosen.for_launch.problems) == (
        runs,
        [f"{WHY} {NO_SETUP}"] * is_told,
    )
    assert choose_environment(None, None, config, 10).for_job["setup"] == setup


def given(monkeypatch, withhold, on_fork=True, **settings):
    """The names that set-up gets, and those that the agent gets besides."""
    monkeypatch.setattr("os.environ", dict.fromkeys(OF_JOB, "made-up"))
    agent = Agent(**{"command": "true", "isolate": True} | settings)
    for_job = job_settings(agent) | {"withhold_variables": withhold, "environment": {}}
    variables = AgentVariables(for_job | (limited_agent(agent, withhold) if on_fork else {}))
    return set(variables.without_model()), set(variables.with_model())


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({}, ["GEMINI_API_KEY"]),
        ({"preset": "mini-swe-agent", "model": "azure/gpt-5"}, ["GEMINI_API_KEY", "AZURE_AD_TOKEN"]),
        ({"preset": "codex"}, []),
        ({"preset": "codex", "pass_variables": ["AZURE_AD_TOKEN"]}, ["AZURE_AD_TOKEN"]),
        ({"preset": "claude-code", "environment": {"CLAUDE_CODE_USE_VERTEX": "1"}}, CLOUDS[1:]),
        ({"command": "ask --bedrock"}, ["GEMINI_API_KEY", CLOUDS[0], ROLE]),
    ],
)
def test_of_the_workspaces_variables_the_agent_keeps_those_that_look_like_its_models(
    monkeypatch, settings, kept
):
    assert given(monkeypatch, False, **settings) == (set(), {*kept, *MAKERS})


def test_the_image_and_the_builds_role_stay_and_a_headers_variable_stays_with_the_relay(monkeypatch):
    monkeypatch.setattr("os.environ", {"LANG": "C", ROLE: "/role", "TEAM": "a"})
    monkeypatch.setitem(os.environb, b"BELLPULL_MODEL_SECRETS", b'{"TEAM": "a"}')
    settings = {"withhold_variables": True, "model_headers": {"x-team": "${TEAM}"}}
    variables = AgentVariables(settings | {"environment": {"TEAM": "a"}})
    assert (variables.without_model(), variables.with_model()) == ({"LANG": "C"}, {ROLE: "/role"})


OTHERS_KEYS = ["GEMINI_API_KEY", "HF_TOKEN", "AWS_BEARER_TOKEN_BEDROCK"]


@pytest.mark.parametrize("withhold", [False, True])
@pytest.mark.parametrize(
    ("settings", "more", "kept"),
    [
        ({"preset": "claude-code"}, [], []),
        ({"preset": "codex"}, [], []),
        ({"preset": "gemini-cli"}, [], ["GEMINI_API_KEY"]),
        ({"preset": "codex", "model_variables": ["HF_TOKEN"]}, [], ["HF_TOKEN"]),
        ({"preset": "claude-code"}, ["ANTHROPIC_FOUNDRY_API_KEY"], []),
        ({"preset": "claude-code"}, ["CLAUDE_CODE_USE_BEDROCK"], ["AWS_BEARER_TOKEN_BEDROCK"]),
        ({"preset": "claude-code", "model_variables": []}, ["ANTHROPIC_FOUNDRY_API_KEY"], []),
        ({"preset": "claude-code"}, ["CLAUDE_CODE_USE_FOUNDRY"], []),
        ({"preset": "codex"}, ["CLAUDE_CODE_USE_BEDROCK"], []),
        ({"preset": "mini-swe-agent"}, [], OTHERS_KEYS),
        ({"preset": "codex", "command": "codex --profile own"}, [], OTHERS_KEYS),
        ({"command": "true"}, [], OTHERS_KEYS),
    ],
)
def test_of_the_model_secret_the_agent_keeps_no_key_of_a_provider_that_it_cannot_call(
    monkeypatch, withhold, settings, more, kept
):
    always = ["ANTHROPIC_API_KEY", "OPENAI_API_KEY", "AWS_REGION", *more]
    secret = {name: f"made-up-{name}" for name in [*always, *OTHERS_KEYS]}
    monkeypatch.setattr("os.environ", {})
    monkeypatch.setitem(os.environb, b"BELLPULL_MODEL_SECRETS", json.dumps(secret).encode())
    agent = Agent(**settings)
    usual = job_settings(agent) | {"withhold_variables": withhold, "environment": {}}
    assert set(AgentVariables(usual | limited_agent(agent, withhold)).with_model()) == {*always, *kept}
    assert AgentVariables(usual).with_model() == secret


@pytest.mark.parametrize("value", ["1", "0", "False", ""])
@pytest.mark.parametrize(
    ("cloud", "key"),
    [
        *((cloud, "AWS_SECRET_ACCESS_KEY") for cloud in ("BEDROCK", "MANTLE", "ANTHROPIC_AWS")),
        *((cloud, "GOOGLE_APPLICATION_CREDENTIALS") for cloud in ("VERTEX", "ANTHROPIC_GOOGLE_CLOUD")),
        ("FOUNDRY", "AZURE_CLIENT_SECRET"),
    ],
)
def test_claude_code_keeps_the_stored_key_of_the_cloud_that_is_switched_on(monkeypatch, cloud, key, value):
    keys = {"AWS_SECRET_ACCESS_KEY", "GOOGLE_APPLICATION_CREDENTIALS", "AZURE_CLIENT_SECRET"}
    secret = dict.fromkeys(keys, "made-up") | {f"CLAUDE_CODE_USE_{cloud}": value}
    monkeypatch.setattr("os.environ", {})
    monkeypatch.setitem(os.environb, b"BELLPULL_MODEL_SECRETS", json.dumps(secret).encode())
    agent = Agent(preset="claude-code")
    settings = job_settings(agent) | {"environment": {}} | limited_agent(agent, True)
    assert keys & set(AgentVariables(settings).with_model()) == ({key} if value == "1" else set())


def test_a_passed_key_of_another_provider_keeps_its_address():
    names = ["HOSTED_VLLM_API_KEY", "HOSTED_VLLM_API_BASE"]
    limited = limited_agent(Agent(preset="mini-swe-agent", pass_variables=[*names, "NPM_TOKEN"]), True)
    assert (limited["model_variables"], limited["held_variables"]) == (names, ["NPM_TOKEN"])


def test_a_fork_adds_nothing_to_what_is_passed(monkeypatch):
    assert given(monkeypatch, True, pass_variables=["NPM_TOKEN", ROLE]) == (set(), {ROLE})


@pytest.mark.parametrize(("on_fork", "of_set_up"), [(True, set()), (False, {"GEMINI_API_KEY"})])
def test_the_listed_model_variables_replace_the_guess_and_never_reach_set_up(monkeypatch, on_fork, of_set_up):
    lists = {"pass_variables": ["GEMINI_API_KEY", "HF_TOKEN"], "model_variables": ["HF_TOKEN"]}
    assert given(monkeypatch, True, on_fork, **lists) == (of_set_up, {"HF_TOKEN"})


def test_a_passed_variable_is_held_back_though_the_models_secret_has_it(monkeypatch):
    monkeypatch.setitem(os.environb, b"BELLPULL_MODEL_SECRETS", b'{"NPM_TOKEN": "a", "HF_TOKEN": "b"}')
    assert given(monkeypatch, True, pass_variables=["NPM_TOKEN"]) == (set(), {"HF_TOKEN"})


def test_the_thread_hears_only_of_what_the_run_would_have_had():
    def note(count, withholds=True):
        return held_back_note(["A"] * count, withholds_variables=withholds, skips_setup=False)

    named = f"{WHY} The agent did not get {', '.join(['`A`'] * 10)}"
    assert (note(0), note(10), note(11)) == ([], [f"{named}."], [f"{named} and more."])
    assert "none of the workspace's variables" in note(0, withholds=False)[0]


def test_the_agent_keeps_its_command_and_its_isolation(world):
    configure(world)
    ask_on_fork(world)
    agent = world.services.store.briefs.get(world.answer().run_id).agent
    assert (agent["command"], agent["isolate"], agent["pass_variables"]) == ("true", True, [])
