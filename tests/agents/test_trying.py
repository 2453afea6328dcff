"""`bellpull try` with a real agent, chosen by its key, against a scripted model."""

import pytest

from tests.world.agents.model import ANSWER, KEY, ScriptedModel
from tests.world.agents.presets import MODELS, path_with_agents
from tests.world.own_repository import commit, git, new_repository
from tests.world.trying import Newcomer

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]


def test_claude_code_answers_with_a_patch_that_applies(tmp_path):
    own = new_repository(tmp_path / "own")
    commit(own, {"README.md": "# Own\n"})
    with ScriptedModel() as model:
        variables = {"ANTHROPIC_API_KEY": KEY, "BELLPULL_MODEL": MODELS["claude-code"], **model.environment}
        variables |= {"PATH": path_with_agents(), "NPM_CONFIG_REGISTRY": model.url}
        status, output, messages = Newcomer(tmp_path).tries(own, "Say when we open.", variables=variables)

    assert (status, model.elsewhere) == (0, []), messages
    assert ANSWER.encode() in output and KEY not in messages
    git(own, "apply", stdin=output)
    assert (own / "README.md").read_text() == "# Own\nOpen every day.\n"
