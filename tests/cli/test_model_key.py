"""`doctor` knows which key a preset needs, and what Bedrock needs instead."""

import pytest
import yaml

from bellpull.cli.doctor.gitlab_checks import model_key_is_stored
from tests.world.world import CONFIG


@pytest.mark.parametrize(
    ("agent", "status", "fix"),
    [
        ("{preset: claude-code}", "fail", "setup model-key ANTHROPIC_API_KEY"),
        ("{preset: claude-code, environment: {CLAUDE_CODE_USE_BEDROCK: '1'}}", "skip", "use-case form"),
        ("{preset: mini-swe-agent, model: bedrock/anthropic.claude}", "skip", "use-case form"),
    ],
)
def test_what_the_model_needs_is_named(world, agent, status, fix):
    world.apply(
        yaml.safe_dump(yaml.safe_load(CONFIG) | {"agents": {"a": yaml.safe_load(agent)}, "agent": "a"})
    )
    world.ask()
    (finding,) = model_key_is_stored(world.stack)
    assert finding.status == status and fix in finding.fix
