"""Each real agent holds no key, has its cost measured, and is stopped at its limit."""

import json
import os
import re

import pytest
import yaml

from bellpull.catalog import presets
from bellpull.model_providers import preset_provider
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripted
from tests.world.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

# It goes up its own ancestors as far as the job script, and looks at no other process.
SEARCH = r"""
job=$$
while [ "$job" -gt 1 ] && ! grep -qa 'bellpull_job[.]py.$' /proc/$job/cmdline; do
  job=$(sed -n 's/^PPid:\s*//p' /proc/$job/status)
done
[ "$job" -gt 1 ] && echo "RESULT"=searched && for each in key:scripted-model-ke[y] job:glcb[t]- id:ey[J]hbGci; do
  { env; cat /proc/$job/environ; grep -rsah "${each#*:}" "$BELLPULL_AGENT_DIR/.." "$CI_PROJECT_DIR" --exclude-dir=agent
  } 2>/dev/null | grep -qa "${each#*:}" && echo "RESULT"="${each%%:*}"
done; true
"""
# Dollars for 1,000 tokens in and 100 out, by the makers' price lists.
AGENTS = [
    ("mini-swe-agent", ".venv-agents", "openai/gpt-4.1", 0.0028),
    ("claude-code", ".venv-agents-npm", "claude-sonnet-4-5", 0.0045),
    ("codex", ".venv-agents-npm", "gpt-5", 0.00225),
    ("opencode", ".venv-agents-npm", "claude-sonnet-4-5", 0.0045),
    ("gemini-cli", ".venv-agents-npm", "gemini-3.1-pro-preview", 0.0032),
]
BEHIND_A_GATEWAY = {
    "mini-swe-agent": "openai/gpt-4.1",
    "claude-code": "team-sonnet",
    "codex": "azure/gpt-5",
    "opencode": "anthropic/team-sonnet",
    "gemini-cli": "gemini-3.1-pro-preview",
}


def ended_run(sandbox, name, agent, limits):
    settings = yaml.safe_load(sandbox.configuration)
    settings |= {"agent": "own", "agents": {"own": {"preset": name, **agent}}, "limits": limits}
    settings["models"] = {"team-sonnet": {"same_as": "claude-sonnet-4-5"}}
    sandbox.apply(yaml.safe_dump(settings))
    runs = sandbox.stack.store.runs
    earlier = {run.id for run in runs.since(0)}
    issue = sandbox.gitlab_as("developer").projects.get("acme/web/shop").issues.create({"title": "Look"})
    issue.notes.create({"body": "@bellpull-developer look around"})

    def ended():
        return next((run for run in runs.since(0) if run.closed_at and run.id not in earlier), None)

    return wait_for("the ending", ended, seconds=120), "\n".join(note.body for note in issue.notes.list())


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent.")
@pytest.mark.parametrize(("name", "folder", "model_name", "call_usd"), AGENTS, ids=[row[0] for row in AGENTS])
def test_it_finds_no_secret_and_is_stopped_at_its_limit(name, folder, model_name, call_usd, monkeypatch):
    key_variable = preset_provider(presets.PRESETS[name].key_variables, {"BELLPULL_MODEL": model_name}).keys[
        0
    ]
    own = {key_variable: scripted.KEY, "BELLPULL_MODEL": model_name}
    with scripted.ScriptedModel() as model:
        variables = preset_variables(name, own) | model.environment
        variables["PATH"] = f"{ROOT / folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        variables |= {"PIP_NO_INDEX": "1", "NPM_CONFIG_OFFLINE": "true"}

        def found():
            return set(re.findall(r"RESULT=(\w+)", json.dumps(model.requests[-1])))

        with Sandbox(preset=name, job_environment=variables) as sandbox:
            monkeypatch.setattr(scripted, "EDIT", SEARCH)
            run, _ = ended_run(sandbox, name, {}, {})
            assert (run.status, run.isolation, found()) == ("finished", "on", {"searched"})
            assert run.cost_usd == pytest.approx(2 * call_usd)

            run, _ = ended_run(sandbox, name, {"isolate": False}, {})
            assert (run.isolation, found()) == ("off", {"searched", "key", "job", "id"})

            model.requests.clear()
            monkeypatch.setattr(scripted, "EDIT", "true")
            for route, script in scripted.SCRIPTS.items():
                monkeypatch.setitem(scripted.SCRIPTS, route, scripted.endless(script))
            run, thread = ended_run(
                sandbox, name, {"model": BEHIND_A_GATEWAY[name]}, {"spend_per_run_usd": 0.01}
            )

    assert run.outcome.reason == "limit_reached"
    assert 0.01 <= run.cost_usd == pytest.approx(len(model.requests) * call_usd)
    assert run.cost_usd < 0.01 + call_usd
    assert "a limit on spending is reached" in thread and "one run may spend" in thread
