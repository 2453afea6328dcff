"""A team's own `bellpull.yaml`, as the sandbox applies it."""

import os

import pytest

from bellpull.catalog.agents import agent_named
from bellpull.catalog.duo_files import PROJECT_FILE
from bellpull.catalog.flows import CODE_REVIEW, DEFAULT_FLOW
from bellpull.cli.config.file import parse
from bellpull.sandbox.commands.own_repository import ChosenAgent, describe
from bellpull.sandbox.configuration import configuration
from bellpull.sandbox.local.repository import read_repository
from bellpull.sandbox.local.settings import OwnSettings, own_settings
from tests.world.own_repository import commit, new_repository
from tests.world.paths import ROOT

FILE = f"""
version: 1
manager_account: real-manager
agent: claude-code
agents:
  demo: {{command: theirs}}
  linter:
    command: lint
    mcp_servers: {{tracker: {{url: "https://127.0.0.1/mcp", headers: {{Authorization: "${{TOKEN}}"}}}}}}
runner: {{image: "ruby:3.4", tags: [big]}}
limits: {{spend_per_run_usd: 2}}
groups:
  other: {{agent: codex}}
  real:
    environment:
      image: python:3.13
      services: [postgres]
      install: apt-get install make
      setup: make deps
      runner_tags: [big]
      network: {{allow: [pypi]}}
    flows:
      {DEFAULT_FLOW}: {{service_account: real-bot, may_change: nothing, extra_instructions: Group.}}
      {CODE_REVIEW}: {{service_account: real-reviewer, agent: linter}}
projects:
  real/app:
    max_review_threads: 3
    flows: {{{DEFAULT_FLOW}: {{extra_instructions: Project.}}}}
"""


def applied(own, preset=None):
    return parse(configuration("mine", preset, "acme/local/app", own)).config


@pytest.mark.parametrize("path", ["real/app", "gitlab/real/app"])
def test_the_projects_settings_apply_but_for_its_accounts_and_container(path):
    own = own_settings(parse(FILE).config, path)
    config = applied(own, "linter")
    group = config.groups["acme"]
    assert (own.agents[DEFAULT_FLOW], own.agents[CODE_REVIEW]) == ("claude-code", "linter")
    assert (list(config.scopes), config.manager_account) == (["acme", "acme/local/app"], "bellpull-manager")
    assert group.environment.model_dump(exclude_defaults=True) == {"setup": "make deps"}
    assert (group.max_review_threads, group.limits.spend_per_run_usd, config.runner.tags) == (3, 2, [])
    assert group.flows[DEFAULT_FLOW].model_dump(exclude_defaults=True) == {
        "service_account": "bellpull-developer",
        "may_change": "nothing",
        "extra_instructions": "Group.\n\nProject.",
    }
    assert config.agents["linter"].mcp_servers == {}
    assert own.notes == [
        "The settings for real/app apply.",
        "No agent gets its MCP servers here.",
        "With no container, these do not apply: environment.image, environment.services, "
        "environment.install, environment.network, runner.image.",
        "So the agent reaches every host that you can.",
    ]


def test_what_a_project_has_turned_off_is_not_named_as_unused():
    text = FILE.replace(
        "max_review_threads: 3", "environment: {install: '', services: [], network: unlimited}"
    )
    notes = own_settings(parse(text).config, "real/app").notes
    assert notes[-1] == "With no container, these do not apply: environment.image, runner.image."


def test_where_no_entry_fits_only_a_sole_one_applies():
    assert own_settings(parse(FILE).config, "").notes[0].startswith("Only the file's top-level settings")
    sole = parse(FILE.replace("  other: {agent: codex}\n", "")).config
    assert own_settings(sole, "").notes[0] == "The settings for real apply."


@pytest.mark.parametrize(("preset", "command"), [(None, "mine"), ("demo", "theirs")])
def test_an_agent_of_the_file_cannot_take_the_place_of_the_given_command(preset, command):
    config = applied(own_settings(parse(FILE).config, "real/app"), preset)
    assert config.agents[config.agent].command == command


def test_the_example_file_can_be_tried():
    config = parse((ROOT / "examples/bellpull.yaml").read_text()).config
    for path in config.scopes:
        assert applied(own_settings(config, path), "in-house").agents["in-house"].command


def test_with_no_file_the_projects_set_up_script_is_not_run():
    assert applied(OwnSettings()).groups["acme"].environment.project_file is False


@pytest.mark.parametrize(("user", "isolate"), [(0, False), (1000, None)])
def test_roots_agent_is_not_isolated(monkeypatch, user, isolate):
    monkeypatch.setattr(os, "geteuid", lambda: user)
    assert agent_named(applied(OwnSettings(), "codex"), "codex").isolate is isolate


@pytest.mark.parametrize("has_file", [True, False])
def test_the_person_is_told_of_each_set_up_script_that_will_run(tmp_path, capsys, has_file):
    (own := new_repository(tmp_path / "own")).joinpath(PROJECT_FILE).parent.mkdir(parents=True)
    commit(own, {PROJECT_FILE: "setup_script: [make]"})
    settings = own_settings(parse(FILE).config, "real/app") if has_file else OwnSettings()
    describe(read_repository(own), ChosenAgent(None, {}, settings))
    told = capsys.readouterr().err
    assert ("environment.setup runs" in told, "setup_script in" in told) == (has_file, has_file)
