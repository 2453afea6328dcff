"""`bellpull dev --agent`, with made-up keys."""

import os
import signal

import pytest
import yaml
from typer.testing import CliRunner

from bellpull.errors import BellpullError
from bellpull.main import app
from bellpull.sandbox import Sandbox

PERSON = {
    "ANTHROPIC_API_KEY": "made-up-anthropic",
    "OPENAI_API_KEY": "made-up-openai",
    "GEMINI_API_KEY": "made-up-gemini",
    "BELLPULL_MODEL": "small",
    "PIP_CERT": "company.pem",
    "AWS_ACCESS_KEY_ID": "made-up",
    "AWS_SECRET_ACCESS_KEY": "made-up",
    "GITLAB_TOKEN": "made-up",
}


@pytest.fixture
def dev(monkeypatch):
    """Runs the command up to the sandbox's start. Returns its result, and the sandboxes that it made."""
    made = []

    def interrupt(sandbox):
        made.append(sandbox)
        raise KeyboardInterrupt

    monkeypatch.setattr(Sandbox, "__enter__", interrupt)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def dev(*arguments, environment=PERSON):
        monkeypatch.setattr(os, "environ", dict(environment))
        return CliRunner().invoke(app, ["dev", *arguments]), made

    return dev


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("claude-code", ["ANTHROPIC_API_KEY"]),
        ("codex", ["OPENAI_API_KEY"]),
        ("gemini-cli", ["GEMINI_API_KEY"]),
        ("opencode", ["ANTHROPIC_API_KEY", "OPENAI_API_KEY"]),
        ("mini-swe-agent", ["ANTHROPIC_API_KEY", "OPENAI_API_KEY"]),
    ],
)
def test_jobs_get_only_the_presets_key_the_model_and_installation_settings(dev, name, keys):
    result, (sandbox,) = dev("--agent", name)

    assert sandbox._job_environment == {key: PERSON[key] for key in (*keys, "BELLPULL_MODEL", "PIP_CERT")}
    assert yaml.safe_load(sandbox.configuration)["agent"] == name
    assert "no container" in result.stderr
    assert "made-up" not in result.output + sandbox.configuration


def test_without_a_preset_jobs_get_no_key(dev):
    result, (sandbox,) = dev()

    assert (sandbox._job_environment, result.stderr) == (None, "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--agent", "codex"], "codex needs your model key. Set OPENAI_API_KEY."),
        (
            ["--agent", "hal"],
            "There is no agent named 'hal'. Choose one of: claude-code, codex, gemini-cli, mini-swe-agent, opencode.",
        ),
        (["--agent", "claude-code", "--agent-command", "cat"], "Give --agent or --agent-command, not both."),
    ],
)
def test_a_mistake_is_explained_before_anything_starts(dev, arguments, message):
    result, made = dev(*arguments, environment=PERSON | {"OPENAI_API_KEY": ""})

    assert (type(result.exception), str(result.exception), made) == (BellpullError, message, [])
