"""The prompt that is kept is the one that each real agent sends its model, and its transcript is readable."""

import re
import subprocess

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from bellpull.job_limits import MAX_KEPT_TEXT_BYTES
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripted
from tests.world.agents.presets import MODELS, path_with_agents
from tests.world.jobs.rig import Rig, commit

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

SECRET = "Vq93-kkz1-P0w7"


@pytest.fixture
def model():
    with scripted.ScriptedModel() as model:
        yield model


@pytest.fixture
def rig(tmp_path):
    app = tmp_path / "repositories/app"
    commit(app, {"AGENTS.md": "Prices are in €.\n\t{{ 6 * 7 }}", "key.txt": SECRET})
    subprocess.run(["git", "branch", "trunk"], cwd=app, check=True)
    rig = Rig(tmp_path, app.parent)
    kept = {"transcripts": {"keep_days": 1, "max_kilobytes": 200}}
    rig.brief |= {"max_prompt_bytes": MAX_KEPT_TEXT_BYTES, "place_settings": kept}
    yield rig
    rig.close()


@pytest.fixture
def start(rig, model, monkeypatch):
    def start(name, command, key=scripted.KEY):
        monkeypatch.setattr(scripted, "EDIT", command)
        rig.brief["agent"] = job_settings(Agent(preset=name, model=MODELS.get(name))) | {"install": ""}
        variable = PRESETS[name].key_variables[-1 if name == "mini-swe-agent" else 0]
        rig.environment |= {**model.environment, "PATH": path_with_agents(), "DEPLOY_TOKEN": SECRET}
        rig.environment[variable] = key
        rig.brief["agent"]["environment"]["MSWEA_MODEL_RETRY_STOP_AFTER_ATTEMPT"] = "1"
        rig.start(rig.brief["agent"]["command"], quick=True)

    return start


def texts_in(value):
    if isinstance(value, str):
        return [value]
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return [text for part in parts for text in texts_in(part)]


def steps(rig):
    text = rig.bodies("transcript")[-1]["text"].partition("\n\n=== Standard")[0]
    found = re.findall(r"^\[\S+\] (.*)((?:\n    .*)*)", text, re.M)
    return [(heading, body.strip()) for heading, body in found]


@pytest.mark.parametrize("name", PRESETS)
def test_the_prompt_and_the_steps(rig, model, start, name):
    start(name, "echo found $(cat key.txt) && exit 3")
    rig.wait()
    assert rig.result["status"] == "succeeded", rig.log
    (prompt,) = (body["text"] for body in rig.bodies("prompt"))
    sent = texts_in(model.requests[0])
    assert "Prices are in €." in prompt and prompt in sent
    assert PRESETS[name].system_instructions in (None, *sent)
    plan, call, result, answer = steps(rig)
    assert (plan, answer) == (("Says", scripted.PLAN), ("Says", scripted.ANSWER))
    assert call[0] in ("Runs", "Uses Bash") and "cat key.txt" in call[1]
    assert result[0].startswith("Result") and "found [redacted]" in result[1]
    assert name == "gemini-cli" or re.search("exit (code )?3", " ".join(result), re.I)


@pytest.mark.parametrize("name", PRESETS)
def test_a_run_that_times_out_shows_the_command_that_hung(rig, start, name):
    start(name, "tail -f /dev/null")
    wait_for("the step", lambda: any("commands" in body for body in rig.bodies("checkpoints")), seconds=60)
    rig.skip_time(601)
    rig.wait()
    assert rig.result["status"] == "timed_out"
    assert "tail -f /dev/null" in steps(rig)[1][1]


@pytest.mark.parametrize("name", PRESETS)
def test_a_refused_key_is_among_the_steps(rig, start, name):
    start(name, "true", key="another-key-1234")
    rig.wait()
    assert rig.result["status"] == "failed"
    assert any(heading == "Error" and "The key is wrong" in text for heading, text in steps(rig)), steps(rig)
