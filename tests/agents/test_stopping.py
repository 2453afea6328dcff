"""Each real agent, isolated in the real job, shows its progress and is stopped by a word in the thread."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from bellpull.catalog.presets import PRESETS
from tests.world.agents import model as scripted
from tests.world.agents.presets import MODELS, path_with_agents
from tests.world.changes.publishing import BOT
from tests.world.jobs.real import real_job
from tests.world.world import CONFIG

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

CAN_BE_STEERED = ("claude-code", "codex")


@pytest.fixture
def notice():
    """A file that the agent's user can write, unlike those in pytest's folders."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        (file := Path(name, "notice")).touch()
        file.chmod(0o666)
        yield file


def is_running(process_id):
    state = subprocess.run(["ps", "-o", "stat=", "-p", process_id], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


@pytest.mark.parametrize("name", PRESETS)
def test_it_shows_progress_and_a_persons_stop_ends_it_once(world, tmp_path, notice, monkeypatch, name):
    monkeypatch.setattr(scripted, "EDIT", f"echo $$ > {notice}; exec sleep 600")
    agent = {"preset": name, "model": MODELS.get(name)}
    world.apply(CONFIG.replace('{command: "true"}', json.dumps(agent)))
    thread, job, store = world.ask(), world.job(), world.services.store
    variables = {
        PRESETS[name].key_variables[-1 if name in MODELS else 0]: scripted.KEY,
        "PATH": path_with_agents(),
    }
    with (
        scripted.ScriptedModel() as model,
        real_job(world, job, None, tmp_path, variables | model.environment, quick=True) as (api, process),
    ):

        def serve_until(condition):
            api.serve_until(lambda: condition() or process.poll() is not None)
            assert process.poll() is None, api.bodies.get("finish")

        serve_until(notice.read_text)
        command = notice.read_text().strip()
        serve_until(lambda: store.last_checkpoints.get(job.run_id).text == scripted.PLAN)
        serve_until(lambda: store.last_commands.get(job.run_id))
        assert api.bodies["checkpoints"].get("can_steer", False) == (name in CAN_BE_STEERED)

        if name not in CAN_BE_STEERED:
            thread.reply(f"{BOT} wait, call it --debug")
            world.pump()
            heard = api.bodies["checkpoints"]["sequence"]
            serve_until(lambda: api.bodies["checkpoints"]["sequence"] > heard + 2)
            assert thread.posts()[1].startswith("⏳ Waiting") and f"`{BOT} stop`" in thread.posts()[1]
            assert world.new_jobs() == []

        assert is_running(command)
        thread.reply(f"{BOT} stop")
        world.pump()
        assert world.pipelines()[0]["status"] in ("canceling", "canceled")
        process.terminate()  # As the runner of a cancelled pipeline does.
        api.serve_until(lambda: process.poll() is not None)
        assert not is_running(command)

    world.pass_minutes(2)
    run = world.workflow(job.run_id)
    assert (run.status, run.isolation) == ("stopped", "not_root" if os.geteuid() else "on")
    assert run.closed_at and sum("stopped by developer" in post for post in thread.posts()) == 1
    (recorded,) = store.last_commands.get(job.run_id).first
    assert (recorded.command, recorded.exit_status) == (scripted.EDIT, None)
    assert "--debug" not in json.dumps(model.requests)
    waited = [world.workflow(each.run_id).passed_on for each in world.new_jobs()]
    assert waited == ([] if name in CAN_BE_STEERED else [False])
