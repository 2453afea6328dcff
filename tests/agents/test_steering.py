"""The real Claude Code and Codex, through the sandbox, take a correction and a warning in mid-run."""

import json
import os
import threading
from contextlib import contextmanager

import pytest
import yaml

from bellpull.catalog.presets import PRESETS
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripted
from tests.world.agents.presets import MODELS
from tests.world.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

CORRECTION = "Wait, call it --debug"
ROUTES = {"claude-code": "/v1/messages", "codex": "/v1/responses"}
FINISHED = {"messages": [{"role": "assistant"}], "input": [{"type": "function_call_output"}]}


@contextmanager
def scripted_sandbox(name, monkeypatch, next_command):
    """The model asks for `next_command(all that it was sent)`, and answers once that is None."""
    script = scripted.SCRIPTS[ROUTES[name]]
    go_on = scripted.endless(script)

    def reply(request):
        monkeypatch.setattr(scripted, "EDIT", next_command(json.dumps(request)))
        return go_on(request) if scripted.EDIT else script(request | FINISHED)

    monkeypatch.setitem(scripted.SCRIPTS, ROUTES[name], reply)
    own = {PRESETS[name].key_variables[-1]: scripted.KEY, "BELLPULL_MODEL": MODELS[name]}
    with scripted.ScriptedModel() as model:
        variables = preset_variables(name, own) | model.environment | {"NPM_CONFIG_OFFLINE": "true"}
        variables["PATH"] = f"{ROOT / '.venv-agents-npm/bin'}{os.pathsep}{os.environ['PATH']}"
        with Sandbox(preset=name, job_environment=variables) as sandbox:
            yield sandbox, model


def ended_runs(sandbox, count):
    def ended():
        runs = [run for run in sandbox.stack.store.runs.since(0) if run.closed_at]
        return len(runs) == count and runs

    return wait_for("the endings", ended, seconds=120)


@pytest.mark.parametrize("name", ROUTES)
def test_a_correction_in_mid_run_gives_one_commit_and_two_endings(name, monkeypatch):
    at_work = threading.Event()

    def next_command(seen):
        at_work.set()
        if CORRECTION not in seen:
            return "echo --verbose > flag.txt; sleep 2"
        return None if "--debug > flag.txt" in seen else "echo --debug > flag.txt"

    with scripted_sandbox(name, monkeypatch, next_command) as (sandbox, model):
        shop = sandbox.gitlab_as("developer").projects.get("acme/web/shop")
        issue = shop.issues.create({"title": "A flag"})
        thread = issue.discussions.create({"body": "@bellpull-developer add a flag --verbose"})
        wait_for("the agent", at_work.is_set, seconds=90)
        thread.notes.create({"body": f"@bellpull-developer {CORRECTION}"})

        first, second = sorted(ended_runs(sandbox, 2), key=lambda run: run.passed_on)

        assert (first.status, second.passed_on, second.launch) == ("finished", True, None)
        assert first.isolation == ("on" if os.geteuid() == 0 else "not_root")
        (request,) = (r for r in shop.mergerequests.list() if r.author["username"] == "bellpull-developer")
        assert len(list(request.commits())) == 1
        assert shop.files.raw("flag.txt", ref=request.source_branch) == b"--debug\n"
        notes = [note.body for note in issue.notes.list(get_all=True)]
        assert sum(scripted.ANSWER in body for body in notes) == 1
        assert sum("Passed on" in body for body in notes) == 1, notes
        wait_for("the kept message", lambda: len(sandbox.stack.store.texts.given(first.id)) == 2)
        prompt, message = sandbox.stack.store.texts.given(first.id)
    sent = json.dumps(model.requests[-1])
    assert CORRECTION in message and json.dumps(prompt) in sent
    assert json.dumps(message)[1:-1] in sent  # Claude Code puts words of its own around it.
    assert json.dumps(model.requests[-1]).count(CORRECTION) == 1


@pytest.mark.parametrize(("name", "call_usd"), [("claude-code", 0.0045), ("codex", 0.00225)])
def test_it_is_warned_in_time_to_hand_in_before_its_money_is_gone(name, call_usd, monkeypatch):
    warning = "four fifths of this run's money"

    def next_command(seen):
        return None if warning in seen else "sleep 0.3"

    with scripted_sandbox(name, monkeypatch, next_command) as (sandbox, model):
        limits = {"limits": {"spend_per_run_usd": 20 * call_usd}}
        sandbox.apply(yaml.safe_dump(yaml.safe_load(sandbox.configuration) | limits))
        issue = sandbox.gitlab_as("developer").projects.get("acme/web/shop").issues.create({"title": "Look"})
        issue.notes.create({"body": "@bellpull-developer look around"})
        (run,) = ended_runs(sandbox, 1)

    assert run.status == "finished" and len(model.requests) > 16
    assert json.dumps(model.requests[-1]).count(warning) == 1
