"""Each real agent works with no host allowed, and asks for none, which every ending would then list."""

import os

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from tests.world.agents import model as scripted
from tests.world.jobs.outside import limit, require_namespaces
from tests.world.jobs.rig import Rig, make_repository
from tests.world.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

AGENTS = [
    ("mini-swe-agent", ".venv-agents", "openai/gpt-4.1", "OPENAI_API_KEY"),
    ("claude-code", ".venv-agents-npm", "claude-sonnet-4-5", "ANTHROPIC_API_KEY"),
    ("codex", ".venv-agents-npm", "gpt-5", "OPENAI_API_KEY"),
    ("opencode", ".venv-agents-npm", "claude-sonnet-4-5", "ANTHROPIC_API_KEY"),
    ("gemini-cli", ".venv-agents-npm", "gemini-3.1-pro-preview", "GEMINI_API_KEY"),
]


@pytest.mark.parametrize(("name", "folder", "model_name", "key"), AGENTS, ids=[row[0] for row in AGENTS])
def test_it_answers_and_no_host_is_refused(tmp_path, name, folder, model_name, key):
    require_namespaces()
    make_repository(tmp_path)
    rig = Rig(tmp_path, tmp_path)
    rig.brief["agent"] = job_settings(Agent(preset=name, model=model_name)) | {"install": ""}
    rig.brief["environment"] = limit()
    with scripted.ScriptedModel() as model:
        path = f"{ROOT / folder / 'bin'}:{os.environ['PATH']}"
        rig.environment |= model.environment | {key: scripted.KEY, "PATH": path}
        try:
            rig.run(rig.brief["agent"]["command"])
        finally:
            rig.close()
    assert rig.bodies("cloned")[0]["network"] == "on"
    assert scripted.ANSWER in rig.result["answer"], rig.result
    assert rig.result.get("refused_hosts") is None
