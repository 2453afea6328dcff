"""What `bellpull try` settles before anything starts."""

import os
import signal

import pytest
import yaml
from typer.testing import CliRunner

from bellpull.errors import BellpullError
from bellpull.main import app
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands import extra
from tests.world.own_repository import new_repository

KEYS = {"claude-code": "ANTHROPIC_API_KEY", "codex": "OPENAI_API_KEY", "gemini-cli": "GEMINI_API_KEY"}


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """Runs a command up to the sandbox's start. Returns its result, and the sandboxes that it made."""
    made = []

    def interrupt(sandbox):
        made.append(sandbox)
        raise KeyboardInterrupt

    monkeypatch.setattr(Sandbox, "__enter__", interrupt)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.chdir(new_repository(tmp_path / "own"))

    def invoke(*arguments, **variables):
        monkeypatch.setattr(os, "environ", {"PATH": os.environ["PATH"], **variables})
        return CliRunner().invoke(app, arguments), made

    return invoke


@pytest.mark.parametrize("command", [("try", "Look"), ("dev", "--repo", ".")])
@pytest.mark.parametrize("name", KEYS)
def test_the_key_that_is_set_chooses_the_preset(invoke, command, name):
    result, (sandbox,) = invoke(*command, **{KEYS[name]: "made-up"}, GITLAB_TOKEN="other")
    assert yaml.safe_load(sandbox.configuration)["agent"] == name
    assert sandbox._job_environment == {KEYS[name]: "made-up"}
    assert result.stderr.startswith("Warning: the agent runs on this machine")


def test_of_several_keys_one_is_used_at_its_own_address_and_the_others_are_named(invoke):
    addresses = {"ANTHROPIC_BASE_URL": "http://127.0.0.1:1", "OPENAI_BASE_URL": "http://127.0.0.1:2"}
    result, (sandbox,) = invoke("try", "Look", **dict.fromkeys(KEYS.values(), "made-up"), **addresses)
    assert sandbox._job_environment.keys() == {"ANTHROPIC_API_KEY", "ANTHROPIC_BASE_URL"}
    assert "because ANTHROPIC_API_KEY is set. For OPENAI_API_KEY, add --agent codex." in result.stderr


def test_a_command_gets_no_key(invoke):
    _, (sandbox,) = invoke("try", "Look", "--agent-command", "cat", OPENAI_API_KEY="made-up")
    assert (yaml.safe_load(sandbox.configuration)["agent"], sandbox._job_environment) == ("demo", {})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["try", "Look"], "Set one of these, or give --agent-command:\n  ANTHROPIC_API_KEY"),
        (["try", " "], "Say what to do"),
        (["try", "x" * 200_000], "A request may have"),
        (["try", "Look", "--agent", "codex"], "Set OPENAI_API_KEY."),
        (["try", "Look", "--agent", "hal"], "There is no agent named 'hal'"),
        (["try", "Look", "--agent", "codex", "--agent-command", "cat"], "not both"),
        (["try", "Look", "--agent-command", ""], "is empty"),
        (["try", "--review"], "trunk counts as the default branch"),
        (["try", "Look", "--config", "missing.yaml"], "missing.yaml does not exist"),
        (["try", "Look", "--config", "../wrong.yaml"], "wrong.yaml:2"),
        (["dev", "--repo", "/nowhere"], "/nowhere is not in a git repository"),
        (["dev", "--base", "trunk"], "go with --repo"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_mistake_is_explained_before_anything_starts(invoke, tmp_path, arguments, message):
    (tmp_path / "wrong.yaml").write_text("version: 1\nagent: hal\n")
    result, made = invoke(*arguments)
    assert isinstance(result.exception, BellpullError) and message in str(result.exception)
    assert (made, result.output) == ([], "")


def test_without_the_extra_it_says_how_to_get_it(invoke, monkeypatch):
    monkeypatch.setattr(extra, "find_spec", lambda name: None)
    result, made = invoke("try", "Look", "--agent-command", "cat")
    assert "bellpull[sandbox]" in str(result.exception) and (made, result.output) == ([], "")
