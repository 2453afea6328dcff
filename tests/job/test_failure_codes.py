"""A job that fails tells the gateway why with a code."""

from types import SimpleNamespace

import pytest

from bellpull.job.agent.running import AgentProcess
from bellpull.job.clone.mirror import CloningGit
from bellpull.job.environment import require_readable_model_secrets
from bellpull.job.model_endpoint import checked_address
from bellpull.job.stop import StepFailed, Stop


@pytest.mark.parametrize(
    ("part", "settings", "code"),
    [
        ("clone", {"ref": "refs/heads/gone"}, "clone_failed"),
        ("agent", {"install": "exit 2"}, "install_failed"),
        ("agent", {"install": "echo 'Cannot install x.' >&2; exit 1"}, "cannot_install"),
        ("agent", {}, "other"),
    ],
)
def test_the_result_has_the_code(rig, part, settings, code):
    rig.brief[part] |= settings
    assert rig.run("exit 3") == 1
    assert rig.failure_code == code


def code_of(step, *arguments):
    with pytest.raises(StepFailed) as failure:
        step(*arguments)
    return failure.value.code


def test_the_other_steps_have_their_codes(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("BELLPULL_MODEL_SECRETS", "no JSON")
    agent = AgentProcess(None, {"agent": {}}, None, None, Stop(), SimpleNamespace(confinement=True), None)
    assert code_of(Stop(cancelled=True).check) == "cancelled"
    assert code_of(CloningGit(tmp_path, None, Stop()).run, tmp_path, "status") == "no_git"
    assert code_of(require_readable_model_secrets) == "bad_model_secret"
    assert code_of(checked_address, "OPENAI_BASE_URL", "nowhere", ("https",)) == "bad_model_address"
    assert code_of(agent._judge, 127) == "program_missing"
