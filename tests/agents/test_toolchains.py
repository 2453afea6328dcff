"""Each real agent's commands run with what set-up has exported."""

import os

import pytest
import yaml

from bellpull.catalog import presets
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripted
from tests.world.agents.presets import answer_on
from tests.world.paths import ROOT

pytestmark = [pytest.mark.xdist_group("agents"), pytest.mark.slow]

SETUP = """mkdir tools; echo 'echo "Checked by $FLAVOUR."' >tools/check; chmod +x tools/check
export PATH="$PWD/tools:$PATH" FLAVOUR=set-up"""


@pytest.mark.parametrize(
    ("name", "folder", "model_name"),
    [
        ("mini-swe-agent", ".venv-agents", "openai/gpt-4.1"),
        ("claude-code", None, "claude-sonnet-4-5"),
        ("codex", None, "gpt-5"),
    ],
)
def test_the_agent_uses_a_tool_that_set_up_put_on_the_path(monkeypatch, name, folder, model_name):
    """The native programs are installed by the job itself, from this machine's npm registry."""
    monkeypatch.setattr(scripted, "EDIT", "check >> README.md")
    own = {presets.PRESETS[name].key_variables[-1]: scripted.KEY, "BELLPULL_MODEL": model_name}
    with scripted.ScriptedModel() as model:
        machine = {key: value for key, value in os.environ.items() if not key.endswith("_API_KEY")}
        endpoints = {key: value for key, value in model.environment.items() if key.endswith("_URL")}
        variables = preset_variables(name, machine | own) | endpoints
        # Only the installation may pass the proxy that forwards nothing.
        proxy = "".join(f" {key}={value}" for key, value in model.environment.items() if key not in endpoints)
        if folder:
            variables["PATH"] = f"{ROOT / folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        with Sandbox(preset=name, job_environment=variables) as sandbox:
            configuration = yaml.safe_load(sandbox.configuration)
            configuration["groups"]["acme"]["environment"] = {"setup": SETUP + proxy}
            sandbox.apply(yaml.safe_dump(configuration))
            shop = sandbox.gitlab_as("developer").projects.get("acme/web/shop")
            issue = shop.issues.create({"title": "Check it"})
            issue.assignee_ids = [sandbox.gitlab.user_id("bellpull-developer")]
            issue.save()

            (run,) = wait_for(
                "the ending",
                lambda: [r for r in sandbox.stack.store.runs.since(0) if r.closed_at],
                seconds=90,
            )
            assert scripted.ANSWER in answer_on(issue), (
                run.outcome,
                sandbox.stack.store.final_checkpoints.get(run.id),
            )

            (request,) = (
                r for r in shop.mergerequests.list() if r.author["username"] == "bellpull-developer"
            )
            diffs = shop.manager.gitlab.http_list(f"/projects/{shop.id}/merge_requests/{request.iid}/diffs")
            assert [diff["new_path"] for diff in diffs] == ["README.md"]
            assert shop.files.raw("README.md", ref=request.source_branch).endswith(b"Checked by set-up.\n")
