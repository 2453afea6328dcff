"""`models` and `model_headers` in the file, and what `doctor` says of them."""

import pytest

from bellpull.catalog.problems import ConfigError
from bellpull.cli.config.file import parse

START = "version: 1\nagent: a\n"


def with_agent(agent="preset: codex", models="{}"):
    return parse(f"{START}agents: {{a: {{{agent}}}}}\nmodels: {models}")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("{}", "Give either `same_as`, or both"),
        ("{input_usd_per_million: 0}", "Give either `same_as`, or both"),
        ("{same_as: gpt-5, output_usd_per_million: 1}", "Give either `same_as`, or both"),
        ("{same_as: claude-sonet}", "No price is known for 'claude-sonet'"),
        ("{input_usd_per_million: -1, output_usd_per_million: 1}", "greater than or equal to 0"),
        ("{input_usd_per_million: .nan, output_usd_per_million: 1}", "input_usd_per_million|not a number"),
    ],
)
def test_a_model_without_one_clear_price_is_refused(model, words):
    with pytest.raises(ConfigError, match=words):
        with_agent(models=f"{{ours: {model}}}")


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("'X Key': a", "letters, digits"),
        ("Host: a", "the relay sets itself"),
        ('X-Key: "hunter2\\nb"', "on one line"),
        ("X-Key: hunter2é", "in ASCII"),
        ("X-Key: $hunter2", "with braces"),
    ],
)
def test_a_wrong_header_is_refused_without_its_value(header, words):
    with pytest.raises(ConfigError, match=words) as caught:
        with_agent(f"preset: codex, model_headers: {{{header}}}")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(("agent", "is_warned"), [("preset: codex", False), ("command: own", True)])
def test_a_secret_in_reach_of_the_agent_is_warned_of(agent, is_warned):
    warnings = with_agent(f"{agent}, model_headers: {{X-Key: '${{SECRET}}'}}").warnings
    assert ("isolate: true" in str(warnings)) == is_warned


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("preset: codex, effort: max", "'codex' has no effort 'max'. Use one of: minimal, low"),
        ("preset: mini-swe-agent, effort: high", "Leave `effort` out"),
        ("preset: mini-swe-agent, allow_web: true", "has no tools for the web"),
    ],
)
def test_a_setting_that_the_preset_cannot_honour_is_refused(agent, words):
    with pytest.raises(ConfigError, match=words):
        with_agent(agent)


@pytest.mark.parametrize(
    "agent",
    [
        "preset: claude-code, effort: max, allow_web: true",
        "preset: mini-swe-agent, allow_web: false",
        "preset: codex, command: own, effort: max",
    ],
)
def test_one_that_it_or_a_teams_command_can_honour_is_not(agent):
    assert not with_agent(agent).warnings
