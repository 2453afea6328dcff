"""`bellpull dockerfile`, and the small image of a new file. `tests/real` builds and runs both."""

import json

import dockerfile
import pytest

from bellpull.catalog.images import SMALL_IMAGE
from bellpull.catalog.presets import PRESETS
from bellpull.cli.config.file import parse
from bellpull.cli.setup.first_file import first_file

HOOKS = "    hooks: group\n"


def new_file(agent="claude-code"):
    return first_file(
        prefix="crew", agent=agent, group="acme", has_group_hooks=True, has_triage=False, gitlab_version=18
    )


def warnings(text):
    return [each.message for each in parse(text).warnings]


@pytest.mark.parametrize("name", PRESETS)
def test_buildkits_parser_finds_the_presets_own_install_script(command, name):
    steps = dockerfile.parse_string(command("dockerfile", "--agent", name, "--from", "ruby:3.4").stdout)
    assert [step.cmd for step in steps] == ["FROM", "USER", "ARG", "ARG", "RUN", "ENV"]
    assert steps[0].value == ("ruby:3.4",)
    assert steps[4].heredocs[0].content.endswith(PRESETS[name].install)


@pytest.mark.parametrize(("name", "base"), [("codex", SMALL_IMAGE), ("gemini-cli", "node:22-bookworm")])
def test_the_base_is_the_small_image_where_that_serves(command, name, base):
    printed = json.loads(command("dockerfile", "--agent", name, "--json").stdout)
    assert dockerfile.parse_string(printed["dockerfile"])[0].value == (base,)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("--agent", "hal"), "Choose from claude-code"), (("--from", "ruby\nRUN id"), "is no image")],
)
def test_a_wrong_argument_prints_no_dockerfile(command, arguments, words):
    result = command("dockerfile", *arguments)
    assert words in result.message and not result.stdout


def test_a_new_file_has_the_small_image_for_each_preset_that_it_serves():
    images = {name: parse(new_file(name)).config.runner.image for name in PRESETS}
    served = dict.fromkeys(("claude-code", "codex", "opencode"), SMALL_IMAGE)
    assert images == served | {"gemini-cli": None, "mini-swe-agent": None}
    assert not any(warnings(new_file(name)) for name in PRESETS)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "agent: claude-code",
            "agent: gemini-cli",
            "no Node.js, which the agent 'gemini-cli' needs in acme.",
        ),
        (HOOKS, f"{HOOKS}    agent: mini-swe-agent\n", "no pip, which the agent 'mini-swe-agent' needs"),
        ("crew-reviewer\n", "crew-reviewer\n        agent: gemini-cli\n", "no Node.js"),
        ("groups:\n", "groups:\n  labs: {enabled: false}\n  tools: {agent: gemini-cli}\n", "needs in tools."),
        *(
            (
                "agent: claude-code",
                "agent: own\nagents: {own: {command: mine, mcp_servers: {web: {command: " + program + "}}}}",
                "no Node.js, which the MCP server 'web' needs",
            )
            for program in ("node", "npm", "npx")
        ),
    ],
)
def test_a_later_agent_that_needs_more_is_warned_of(old, new, words):
    text = new_file().replace(old, new)
    (warning,) = parse(text).warnings
    assert words in warning.message and "Remove this line" in warning.message
    assert text.splitlines()[warning.line - 1] == f"  image: {SMALL_IMAGE}"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (HOOKS, f"{HOOKS}    environment: {{image: 'node:22'}}\n"),
        (HOOKS, f"{HOOKS}    environment: {{install: add-node}}\n"),
        (HOOKS, f"{HOOKS}    enabled: false\n"),
        ("agent: gemini-cli", "agent: own\nagents: {own: {preset: gemini-cli, install: add-node}}"),
        (SMALL_IMAGE, "registry.example.com/agent"),
    ],
)
def test_there_is_no_warning_where_the_team_may_have_seen_to_it(old, new):
    assert not warnings(new_file().replace("agent: claude-code", "agent: gemini-cli").replace(old, new))


def with_own(agent="{command: mine}", environment="{}"):
    text = new_file().replace("agent: claude-code", f"agent: own\nagents: {{own: {agent}}}")
    return text.replace(HOOKS, f"{HOOKS}    environment: {environment}\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_own("{command: ruff, install: python3 -m venv x && x/bin/pip install ruff}"), "no pip, which"),
        (
            with_own("{command: mine, install: pip install mine}"),
            "no pip, which the agent 'own' needs in acme",
        ),
        (with_own("{command: 'cd web; exec npx eslint'}"), "no Node.js, which the agent 'own' needs"),
        (with_own(environment='{setup: "cd web\\n  npm ci"}'), "no Node.js, which `setup` needs in acme"),
        (with_own(environment="{setup: true && make deps}"), "no make, which `setup` needs"),
        (with_own("{command: a, mcp_servers: {web: {command: sh, args: [-c, exec npx b]}}}"), "server 'web'"),
    ],
)
def test_a_teams_own_script_that_needs_more_is_warned_of(text, words):
    (warning,) = warnings(text)
    assert words in warning


@pytest.mark.parametrize(
    "text",
    [
        with_own("{command: make-review --node npm, install: sh get-pip}"),
        with_own("{command: npx eslint, install: apt-get install -y npm}"),
        with_own(environment="{setup: 'curl -s $NVM | bash; nvm install 22; npm ci'}"),
        with_own(environment="{setup: npm ci, image: 'node:22'}"),
    ],
)
def test_a_script_that_only_names_a_tool_or_may_fetch_it_is_not(text):
    assert not warnings(text)


def test_each_projects_set_up_is_looked_at():
    text = new_file() + "projects: {acme/shop: {environment: {setup: npm ci}}}"
    (warning,) = warnings(text)
    assert "`setup` needs in acme/shop" in warning
