"""`doctor` knows which key an agent needs, and whether a spending limit can stop the agent."""

import pytest
import yaml

from bellpull.cli.doctor.gitlab_checks import model_key_is_stored
from bellpull.cli.doctor.model_checks import spending_limits_apply
from tests.world.world import CONFIG

GATEWAY = "environment: {ANTHROPIC_BASE_URL: 'https://llm.example.com'}"
VERTEX = "{preset: claude-code, environment: {CLAUDE_CODE_USE_VERTEX: '1'}}"


def use(world, agent, **more):
    settings = {"agents": {"a": yaml.safe_load(agent)}, "agent": "a", **more}
    world.apply(yaml.safe_dump(yaml.safe_load(CONFIG) | settings))


@pytest.mark.parametrize(
    ("agent", "status", "fix"),
    [
        ("{preset: claude-code}", "fail", "setup model-key ANTHROPIC_API_KEY"),
        ("{preset: claude-code, environment: {CLAUDE_CODE_USE_BEDROCK: '1'}}", "skip", "use-case form"),
        ("{preset: mini-swe-agent, model: bedrock/anthropic.claude}", "skip", "use-case form"),
        (VERTEX, "skip", "--with-model"),
        ("{preset: claude-code, environment: {CLAUDE_CODE_USE_FOUNDRY: '1'}}", "skip", "--with-model"),
        ("{preset: claude-code, environment: {CLAUDE_CODE_USE_VERTEX: '0'}}", "fail", "ANTHROPIC_API_KEY"),
        (f"{{preset: claude-code, {GATEWAY}}}", "skip", "--with-model"),
        (f"{{preset: claude-code, isolate: false, {GATEWAY}}}", "fail", "ANTHROPIC_API_KEY"),
        (f"{{preset: codex, {GATEWAY}}}", "fail", "OPENAI_API_KEY"),
    ],
)
def test_what_the_model_needs_is_named(world, agent, status, fix):
    use(world, agent)
    world.ask()
    (finding,) = model_key_is_stored(world.stack)
    assert finding.status == status and fix in finding.fix


def test_a_bearer_token_is_a_key_and_a_headers_variable_is_needed(world, command):
    use(world, "{preset: claude-code, model_headers: {X-Key: '${GATEWAY_SECRET}'}}")
    command("setup", "model-key", "ANTHROPIC_AUTH_TOKEN", ANTHROPIC_AUTH_TOKEN="a-bearer-token")
    missing, key = model_key_is_stored(world.stack)
    assert (missing.status, key.status) == ("fail", "ok") and "model-key GATEWAY_SECRET" in missing.fix
    stored = command("setup", "model-key", "GATEWAY_SECRET", GATEWAY_SECRET="a-gateways-secret")
    assert "can read" not in stored.output
    assert [finding.status for finding in model_key_is_stored(world.stack)] == ["ok"]


@pytest.mark.parametrize(
    ("agent", "status", "words"),
    [
        ("{preset: codex}", "ok", "limits apply"),
        (f"{{preset: claude-code, model: team-sonnet, {GATEWAY}}}", "ok", "limits apply"),
        ("{preset: claude-code, model: 'sonnet[1m]'}", "ok", "limits apply"),
        ("{preset: codex, model: azure/gpt-5}", "ok", "limits apply"),
        ("{preset: codex, model: ours}", "warn", "uses ours, which has no known price"),
        ("{preset: mini-swe-agent, model: openai/ours}", "warn", "uses ours, which has no known price"),
        ("{preset: claude-code, environment: {ANTHROPIC_DEFAULT_HAIKU_MODEL: ours}}", "warn", "uses ours"),
        (
            "{preset: mini-swe-agent, model: gemini/gemini-2.5-pro}",
            "warn",
            "uses gemini, so its calls are not",
        ),
        (VERTEX, "warn", "uses Vertex AI, so its calls are not measured"),
        ("{preset: codex, isolate: false}", "warn", "is not isolated"),
        ("{command: own, isolate: true}", "skip", "names no `model`"),
    ],
)
def test_a_spending_limit_that_cannot_apply_is_named(world, agent, status, words):
    use(
        world,
        agent,
        limits={"spend_per_run_usd": 5},
        models={"team-sonnet": {"same_as": "claude-sonnet-4-5"}},
    )
    (finding,) = spending_limits_apply(world.stack)
    assert finding.status == status and words in finding.detail


def test_a_command_that_may_call_no_model_is_no_warning_without_a_limit_for_a_run(world):
    use(world, "{command: own}")
    (finding,) = spending_limits_apply(world.stack)
    assert finding.status == "skip" and "the month counts only what it reports" in finding.detail
