"""A real agent is taught the findings file, writes the example that it was shown, and checks it."""

import json
import os

import pytest

from bellpull.brief.instructions import _FINDINGS
from bellpull.catalog import presets
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripts
from tests.world.agents.presets import answer_on
from tests.world.paths import ROOT

pytestmark = [pytest.mark.xdist_group("agents"), pytest.mark.slow]


def test_the_example_of_the_instructions_becomes_a_thread_with_a_suggestion(monkeypatch):
    example = _FINDINGS.split("\n\n")[1].replace("shop/cart.py", "shop/discounts.py").replace("12", "3")
    write = (
        f"cat > \"$BELLPULL_OUTPUT_DIR/findings.json\" <<'END'\n{example}\nEND\nbellpull-tool check-findings"
    )
    monkeypatch.setattr(scripts, "EDIT", write)
    name = "claude-code"
    own = {presets.PRESETS[name].key_variables[-1]: scripts.KEY, "BELLPULL_MODEL": "claude-sonnet-4-5"}
    with scripts.ScriptedModel() as model:
        variables = preset_variables(name, own) | model.environment
        variables["PATH"] = f"{ROOT / '.venv-agents-npm' / 'bin'}{os.pathsep}{os.environ['PATH']}"
        variables |= {"PIP_NO_INDEX": "1", "NPM_CONFIG_OFFLINE": "true"}
        with Sandbox(preset=name, job_environment=variables) as sandbox:
            request = sandbox.gitlab_as("developer").projects.get("acme/web/shop").mergerequests.get(1)
            request.notes.create({"body": "@bellpull-reviewer review"})
            answer = wait_for("the answer", lambda: answer_on(request), seconds=90)
            (thread,) = (note for note in request.notes.list() if note.type == "DiffNote")
    first, second = map(json.dumps, model.requests[:2])
    assert "bellpull-tool check-findings" in first and "On the diff: 1." in second
    assert "I opened 1 thread" in answer and thread.position["new_line"] == 3
    assert "```suggestion:-0+0\n    return sum(prices)" in thread.body
