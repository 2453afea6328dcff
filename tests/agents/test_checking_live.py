"""`bellpull doctor --live` with the real Claude Code, against a scripted model."""

import os

import pytest

from bellpull.cli.doctor.live import check_live
from bellpull.cli.doctor.printing import CheckPrinter
from bellpull.sandbox import Sandbox
from tests.world.agents.model import ANSWER, KEY, ScriptedModel
from tests.world.paths import ROOT

pytestmark = [pytest.mark.xdist_group("agents"), pytest.mark.slow]


def test_a_preset_is_installed_and_calls_its_model_only_when_asked_to(capsys):
    with ScriptedModel() as model:
        variables = model.environment | {
            "ANTHROPIC_API_KEY": KEY,
            "PATH": f"{ROOT / '.venv-agents-npm/bin'}{os.pathsep}{os.environ['PATH']}",
            "NPM_CONFIG_OFFLINE": "true",
        }
        with Sandbox(preset="claude-code", job_environment=variables) as sandbox:

            def check(with_model):
                printer = CheckPrinter(as_json=False)
                check_live(sandbox.stack, printer, place=None, with_model=with_model, owner=None)
                return capsys.readouterr().out

            assert "Installed claude-code." in check(with_model=False) and model.requests == []
            assert ANSWER in check(with_model=True) and model.requests
    assert model.elsewhere == []
