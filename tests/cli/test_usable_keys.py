"""`doctor` accepts a stored key only if the agent can run with it."""

import pytest

from bellpull.catalog.config import Agent
from bellpull.cli.doctor.model_checks import _key_of

MINI = "mini-swe-agent"


@pytest.mark.parametrize(
    ("preset", "model", "stored", "words"),
    [
        ("claude-code", None, "ANTHROPIC_AUTH_TOKEN", "has a key"),
        ("claude-code", None, "CLAUDE_CODE_OAUTH_TOKEN", "has a key"),
        ("gemini-cli", None, "GEMINI_API_KEY", "has a key"),
        ("gemini-cli", None, "OPENAI_API_KEY", "has no GEMINI_API_KEY,"),
        ("opencode", None, "OPENAI_API_KEY", "has a key"),
        ("opencode", "claude-opus-4-5", "OPENAI_API_KEY", "has no ANTHROPIC_API_KEY,"),
        (MINI, None, "ANTHROPIC_API_KEY", "has a key"),
        (MINI, None, "OPENAI_API_KEY", "has a key"),
        (MINI, None, "ANTHROPIC_AUTH_TOKEN", "has no ANTHROPIC_API_KEY or OPENAI_API_KEY,"),
        (MINI, None, "CLAUDE_CODE_OAUTH_TOKEN", "has no ANTHROPIC_API_KEY or OPENAI_API_KEY,"),
        (MINI, None, "ANTHROPIC_BASE_URL", "may need none"),
        (MINI, "anthropic/ours", "ANTHROPIC_AUTH_TOKEN", "has no ANTHROPIC_API_KEY,"),
        (MINI, "anthropic/ours", "CLAUDE_CODE_OAUTH_TOKEN", "has no ANTHROPIC_API_KEY,"),
        (MINI, "anthropic/ours", "CLAUDE_CODE_OAUTH_TOKEN ANTHROPIC_BASE_URL", "has no ANTHROPIC_API_KEY,"),
        (MINI, "openai/ours", "ANTHROPIC_API_KEY", "has no OPENAI_API_KEY,"),
    ],
)
def test_a_key_counts_only_where_it_works(preset, model, stored, words):
    assert words in str(_key_of("ours", Agent(preset=preset, model=model), set(stored.split()), "acme"))
