"""Which of the job's variables a set-up script gets, and which the agent gets besides."""

import pytest

from bellpull.job import agent_variables
from bellpull.job.agent_variables import AgentVariables, is_image_setting, without_keys
from bellpull.job.redaction import SHORTEST_SECRET

ROLE = "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"
JOB = {
    "LANG": "C",
    "DEPLOY_TARGET": "production",
    "ANTHROPIC_API_KEY": "the-models-key",
    "SEARCH_API_KEY": "the-key-for-search",
    ROLE: "/v2/credentials/1",
}


@pytest.fixture
def given(monkeypatch):
    """The names that everything in the job gets, and those that only the agent does."""

    def given(more=(), **settings):
        monkeypatch.setattr(agent_variables, "inherited_environment", lambda: JOB | dict(more))
        monkeypatch.setattr(agent_variables, "model_secrets", dict)
        variables = AgentVariables({"command": "agent", **settings})
        return set(variables.without_model()), set(variables.with_model())

    return given


def test_keys_and_the_builds_role_are_for_the_agent_alone(given):
    copy = {"COPY": "Bearer the-models-key"}
    assert given(copy) == ({"LANG", "DEPLOY_TARGET"}, {"ANTHROPIC_API_KEY", "SEARCH_API_KEY", ROLE, "COPY"})


def test_with_withholding_only_what_is_named_or_is_the_images_is_given(given):
    assert given(withhold_variables=True) == ({"LANG"}, {"ANTHROPIC_API_KEY", ROLE})
    named = {"pass_variables": ["SEARCH_API_KEY"], "environment": {"MODE": "ci"}, "model_variables": ["DEP*"]}
    assert given(withhold_variables=True, **named) == (
        {"LANG", "SEARCH_API_KEY", "MODE"},
        {"ANTHROPIC_API_KEY", ROLE, "DEPLOY_TARGET"},
    )


def test_a_variable_that_is_held_back_from_a_fork_is_not_given_as_a_models_key(given):
    assert given(held_variables=["SEARCH_API_KEY"])[1] == {"ANTHROPIC_API_KEY", ROLE}


@pytest.mark.parametrize("passed", [[], ["ANTHROPIC_API_KEY", "ANTHROPIC_AUTH_TOKEN"]])
def test_a_models_key_reaches_no_script_even_if_it_is_short_or_passed(given, passed):
    keys = {"ANTHROPIC_API_KEY": "k", "ANTHROPIC_AUTH_TOKEN": "t"}
    assert given(keys, pass_variables=passed)[0] == {"LANG", "DEPLOY_TARGET"}


@pytest.mark.parametrize(
    ("more", "settings", "has_role"),
    [
        ({}, {}, False),
        ({}, {"command": "agent --provider Bedrock"}, True),
        ({"BELLPULL_MODEL": "bedrock/model"}, {}, True),
        *(({"CLAUDE_CODE_USE_BEDROCK": value}, {}, value == "1") for value in ("1", "0", "False", "")),
    ],
)
def test_an_isolated_agent_gets_the_builds_role_only_if_it_needs_it(given, more, settings, has_role):
    for_agent = given(more, isolate=True, **settings)[1]
    assert "ANTHROPIC_API_KEY" in for_agent and (ROLE in for_agent) == has_role


@pytest.mark.parametrize(
    ("name", "value", "is_the_images"),
    [
        ("https_proxy", "http://name:word@proxy.example.com", True),
        ("PIP_INDEX_URL", "https://example.com/simple", True),
        ("PIP_INDEX_URL", "https://name:word@example.com/simple", False),
        ("UV_PUBLISH_TOKEN", "word", False),
        ("TOOL_HOME", "/:/usr", True),
        ("TOOL_HOME", "/:/no/such/folder", False),
        ("TOOL_HOME", ".", False),
        ("CI_BUILDS_DIR", "/", False),
        ("CODEBUILD_SRC_DIR", "/", False),
        ("RUBY_VERSION", "3.4.1", True),
        ("RUBY_VERSION", "anything else", False),
    ],
)
def test_what_counts_as_a_setting_of_the_image(name, value, is_the_images):
    assert is_image_setting(name, value) == is_the_images


def test_a_copy_of_a_key_is_left_out_unless_the_key_is_too_short_to_tell():
    key, short = "k" * SHORTEST_SECRET, "s" * (SHORTEST_SECRET - 1)
    variables = {"COPY": f"={key}=", "OTHER": f"{short} "}
    assert without_keys(variables, [f"{key}\n", f"{short} ", "another-long-key"]) == {"OTHER": f"{short} "}
