"""Each real agent calls set-up, works on while it runs, and then uses what it has exported."""

import json
import re
import shutil
import tempfile
from pathlib import Path

import pytest
import yaml

from bellpull.catalog.presets import PRESETS
from bellpull.sandbox import Sandbox
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripted
from tests.world.agents.presets import answer_on, path_with_agents

pytestmark = [pytest.mark.xdist_group("agents"), pytest.mark.slow]

SETUP = """mkdir tools; echo 'echo "Checked by $FLAVOUR."' >tools/check; chmod +x tools/check
touch {signs}/began; until [ -e {signs}/go ]; do sleep 0.05; done; echo resolved >deps.lock
export PATH="$PWD/tools:$PATH" FLAVOUR=set-up"""
COMMANDS = (
    "bellpull-tool setup >/dev/null 2>&1 & until [ -e {signs}/began ]; do sleep 0.05; done; kill $!",
    "echo Meanwhile. >> README.md; touch {signs}/go",
    "bellpull-tool setup",
    "{use} check > checked.txt",
)


@pytest.fixture
def signs():
    (folder := Path(tempfile.mkdtemp())).chmod(0o777)
    yield folder
    shutil.rmtree(folder)


def in_turns(monkeypatch, script, signs):
    """Have the model ask for each command in turn, and take the way to set-up's variables from its prompt."""
    commands, ask = iter(COMMANDS), scripted.endless(script)

    def answer(request):
        if not (scripted.shell_call(request, "") and (command := next(commands, None))):
            return script(request)
        use = re.search(r"begin each later command with `(.*?)`", json.dumps(request))[1]
        monkeypatch.setattr(scripted, "EDIT", command.format(signs=signs, use=use))
        return ask(request)

    return answer


@pytest.mark.parametrize(
    ("name", "model_name"),
    [
        ("mini-swe-agent", "openai/gpt-4.1"),
        ("claude-code", "claude-sonnet-4-5"),
        ("codex", "gpt-5"),
        ("opencode", "claude-sonnet-4-5"),
        ("gemini-cli", "gemini-2.5-pro"),
    ],
)
def test_only_the_agents_own_work_is_committed(monkeypatch, signs, name, model_name):
    for route, script in scripted.SCRIPTS.items():
        monkeypatch.setitem(scripted.SCRIPTS, route, in_turns(monkeypatch, script, signs))
    with scripted.ScriptedModel() as model:
        variables = dict.fromkeys(PRESETS[name].key_variables, scripted.KEY) | model.environment
        with Sandbox(preset=name, job_environment=variables | {"PATH": path_with_agents()}) as sandbox:
            settings = yaml.safe_load(sandbox.configuration)
            settings |= {"agent": "own", "agents": {"own": {"preset": name, "model": model_name}}}
            settings["groups"]["acme"]["environment"] = {
                "setup": SETUP.format(signs=signs),
                "setup_on_demand": True,
            }
            sandbox.apply(yaml.safe_dump(settings))
            shop = sandbox.gitlab_as("developer").projects.get("acme/web/shop")
            issue = shop.issues.create({"title": "Check it"})
            issue.notes.create({"body": "@bellpull-developer check it"})
            runs = sandbox.stack.store.runs
            wait_for("the ending", lambda: [run for run in runs.since(0) if run.closed_at], seconds=120)

            assert scripted.ANSWER in answer_on(issue) and "⚠️" not in answer_on(issue), issue.notes.list()
            (request,) = shop.mergerequests.list(author_username="bellpull-developer")
            diffs = shop.manager.gitlab.http_list(f"/projects/{shop.id}/merge_requests/{request.iid}/diffs")
            assert [diff["new_path"] for diff in diffs] == ["README.md", "checked.txt"]
            assert shop.files.raw("checked.txt", ref=request.source_branch) == b"Checked by set-up.\n"
