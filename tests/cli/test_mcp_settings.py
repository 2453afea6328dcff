"""`mcp_servers` in the file, and what `apply`, `doctor` and `setup` make of it."""

import json

import pytest

from bellpull.catalog.agents import job_settings, servers_for_job
from bellpull.catalog.problems import ConfigError
from bellpull.cli.config.file import parse
from bellpull.cli.doctor.gitlab_checks import model_key_is_stored
from tests.world.mcp_servers import with_servers

URL = "url: https://mcp.example.com/mcp"
TOKEN = "headers: {Authorization: 'Bearer ${TRACKER_TOKEN}'}"


def file_with(*lines, name="tracker", agent="preset: claude-code", other="preset: codex"):
    """The other agent is on line 4, `mcp_servers` on 7, the server on 8, and its own lines start at 9."""
    start = f"version: 1\nagent: a\nagents:\n  b: {{{other}}}\n  a:\n    <<: {{{agent}}}\n"
    return parse(f"{start}    mcp_servers:\n      {name}:\n" + "".join(f"        {each}\n" for each in lines))


def problem_in(*lines, **more):
    with pytest.raises(ConfigError) as caught:
        file_with(*lines, **more)
    (problem,) = caught.value.problems
    assert "hunter2" not in problem.message
    return problem


@pytest.mark.parametrize(
    ("pasted", "words"),
    [
        ("mcpServers: SERVERS", "Write `mcp_servers` under one of the `agents`"),
        ("mcp_servers: SERVERS", "Write `mcp_servers` under one of the `agents`"),
        ("agents: {a: {preset: codex, mcpServers: SERVERS}}", "Write `mcp_servers`"),
        ("agents: {a: {preset: codex, mcp_servers: {mcpServers: SERVERS}}}", "Leave this key out"),
    ],
)
def test_a_block_from_another_programs_file_is_told_where_it_goes(pasted, words):
    servers = json.dumps({"tracker": {"url": "https://mcp.example.com/mcp"}})
    with pytest.raises(ConfigError) as caught:
        parse(f"version: 1\nagent: codex\n{pasted.replace('SERVERS', servers)}\n")
    (problem,) = caught.value.problems
    assert words in problem.message


def test_a_job_gets_each_kind_as_it_was_written():
    def for_job(*lines):
        return servers_for_job(file_with(*lines).config.agents["a"])["tracker"]

    assert for_job(URL) == {"url": "https://mcp.example.com/mcp"}
    assert for_job(URL, TOKEN, "tools: [search]") == {
        "url": "https://mcp.example.com/mcp",
        "headers": {"Authorization": "Bearer ${TRACKER_TOKEN}"},
        "tools": ["search"],
    }
    assert for_job("command: npx", "args: [--port, 8080, no, 1.10]", "env: {DEBUG: true}") == {
        "command": "npx",
        "args": ["--port", "8080", "no", "1.10"],
        "env": {"DEBUG": "true"},
    }


@pytest.mark.parametrize(
    ("lines", "line", "words"),
    [
        ([], 8, "Add `url` or `command`"),
        (["command: ''"], 8, "Add `url` or `command`"),
        ([URL, "command: npx"], 8, "both `url` and `command`"),
        ([URL, "args: [a]"], 10, "Only a server with a `command` has `args`"),
        ([URL, "env: {A: b}"], 10, "Only a server with a `command` has `env`"),
        (["command: npx", "tools: [search]"], 10, "nothing could hold it to `tools`"),
        (["command: npx", "headers: {X-Team: web}"], 10, "Only a server with a `url` has `headers`"),
        (["command: npx server"], 9, "list the rest in `args`"),
        (["command: ./tools/server"], 9, "starts in an empty folder"),
        (["command: ${TOOLS}/server"], 9, "not filled in under `command`"),
        (["command: npx", "args: ['${TOKEN}']"], 10, "not filled in under `args`"),
        (["command: npx", "env: {TOKEN: '${TOKEN}'}"], 10, "not filled in under `env`"),
        (["command: npx", "env:", "  API_KEY: hunter2-67890123"], 11, "API_KEY holds a token"),
        (["command: npx", "env:", "  SENTRY_DSN: https://hunter2@example.com/1"], 11, "holds a token"),
        (["url: mcp.example.com"], 9, "Write an address such as"),
        (["url: ws://mcp.example.com"], 9, "Write an address such as"),
        (["url: 'https://'"], 9, "Write an address such as"),
        (["url: https://mcp.example.com:0"], 9, "Write an address such as"),
        (["url: https://mcp.example.com:hunter2/"], 9, "Write an address such as"),
        (["url: https://mcp.example.com/a b"], 9, "Write an address such as"),
        (["url: https://mcp.example.com/#hunter2"], 9, "Write an address such as"),
        (["url: https://me:hunter2@mcp.example.com"], 9, "Leave the login out"),
        (["url: https://mcp.example.com/${TOKEN}"], 9, "only under `headers`"),
        (["url: https://mcp.example.com/?apiKey=hunter2"], 9, "This address holds a token"),
        ([URL, "headers:", "  Authorization: hunter2"], 11, "Authorization holds a token"),
        ([URL, "headers:", "  cookie: id=hunter2"], 11, "cookie holds a token"),
        ([URL, "headers:", "  X-Api-Key: hunter2"], 11, "X-Api-Key holds a token"),
        ([URL, "headers:", "  X-Caller: Bearer hunter2"], 11, "X-Caller holds a token"),
        ([URL, "headers: {Authorization: Bearer $hunter2}"], 10, "with braces"),
        ([URL, "headers: {Host: a}"], 10, "the relay sets itself"),
        ([URL, "headers: {Mcp-Session-Id: a}"], 10, "the agent sets itself"),
        ([URL, "headers: {X-Team: a, x-team: b}"], 10, "Write X-Team once"),
        ([URL, "headers: {X-Team: }"], 10, "Give X-Team a value"),
        ([URL, "tools: []"], 10, "at least one tool"),
        ([URL, "tools: [search, 'get_*']"], 10, "no wildcard"),
        ([URL, "tools: search"], 10, "takes a list"),
        ([URL, "type: http"], 10, "'type' is not a setting here. Leave it out."),
    ],
)
def test_a_wrong_server_gets_one_message_on_its_line(lines, line, words):
    problem = problem_in(*lines)
    assert (problem.line, words in problem.message) == (line, True), problem


@pytest.mark.parametrize(
    "lines",
    [
        ["url: http://tracker:8080/mcp?toolsets=issues,repos"],
        ["url: https://[::1]/@acme/mcp"],
        [URL, "headers: {X-Team: web, X-Api-Key: '${CIRCLE_TOKEN}'}", "tools: [issues.search, get-issue]"],
        ["command: /opt/My Tools/server", "args: [$HOME]"],
        ["command: npx", "env: {MAX_TOKENS: 123456789012345, KEY_FILE: /etc/server/public-key.pem}"],
        ["command: npx", "env: {TOKEN_URL: 'https://login.example.com/token', MODE: a-long-name-of-a-mode}"],
    ],
)
def test_what_only_looks_wrong_is_taken(lines):
    assert file_with(*lines).warnings == []


@pytest.mark.parametrize("name", ["error tracker", "a.b", "a__b", "1st", "a-", "träcker", "a" * 33])
def test_a_name_that_an_agent_cannot_hold_is_refused(name):
    problem = problem_in(URL, name=name)
    assert problem.line == 8 and "Name a server like" in problem.message


@pytest.mark.parametrize("name", ["a", "Error_tracker-2", "a" * 32])
def test_a_plain_name_is_taken(name):
    assert list(file_with(URL, name=name).config.agents["a"].mcp_servers) == [name]


@pytest.mark.parametrize(
    "variable",
    [
        *("BELLPULL_ID_TOKEN", "BELLPULL_MODEL_SECRETS", "CI_JOB_TOKEN", "AWS_CONTAINER_AUTHORIZATION_TOKEN"),
        *("ANTHROPIC_API_KEY", "GEMINI_API_KEY", "OPENAI_BASE_URL", "PATH", "https_proxy"),
    ],
)
def test_no_variable_of_the_job_or_the_model_goes_to_a_server(variable):
    problem = problem_in(URL, f"headers: {{X-Key: '${{{variable}}}'}}")
    assert problem.line == 10 and f"{variable} belongs to the job or the model" in problem.message


@pytest.mark.parametrize("setting", ["pass_variables: [%s]", "model_variables: [%s]", "environment: {%s: a}"])
def test_no_agent_can_be_given_a_servers_variable(setting):
    problem = problem_in(URL, TOKEN, other=f"preset: codex, {setting % 'TRACKER_TOKEN'}")
    assert problem.line == 4 and "TRACKER_TOKEN is in an MCP server's `headers`" in problem.message
    file_with(URL, TOKEN, other=f"preset: codex, {setting % 'NPM_TOKEN'}")


def test_a_preset_without_mcp_is_refused_unless_it_has_its_own_command():
    problem = problem_in(URL, agent="preset: mini-swe-agent")
    assert problem.line == 7 and "has no MCP. Leave this out, or use one of: claude-code" in problem.message
    file_with(URL, agent="preset: mini-swe-agent, command: own", other="preset: mini-swe-agent")


@pytest.mark.parametrize("agent", ["command: own, isolate: false", "preset: codex, isolate: false"])
def test_an_agent_that_is_not_isolated_can_have_only_servers_without_a_token(agent):
    problem = problem_in(URL, TOKEN, agent=agent)
    assert problem.line == 7 and "Remove `isolate: false`" in problem.message
    assert file_with(URL, "headers: {X-Team: web}", agent=agent).warnings == []


@pytest.mark.parametrize(("headers", "is_isolated"), [(TOKEN, True), ("headers: {X-Team: web}", False)])
def test_a_servers_token_isolates_a_command(headers, is_isolated):
    file = file_with(URL, headers, agent="command: own")
    (agent,) = (each for each in file.config.agents.values() if each.mcp_servers)
    assert file.warnings == [] and job_settings(agent)["isolate"] == is_isolated


def test_another_agent_that_could_read_the_token_is_warned_of():
    (warning,) = file_with(URL, TOKEN, other="command: own").warnings
    assert warning.line == 4 and "can read TRACKER_TOKEN" in warning.message
    assert file_with(URL, TOKEN, other="command: own, isolate: true").warnings == []


def test_doctor_misses_a_headers_variable_until_setup_stores_it(world, command):
    world.apply(with_servers())
    world.ask()
    (missing,) = (each for each in model_key_is_stored(world.stack) if each.status == "fail")
    assert "no TRACKER_LOGIN, which the MCP server tracker of test needs" in missing.detail
    assert missing.fix == "Run `bellpull setup model-key TRACKER_LOGIN`."
    stored = command("setup", "model-key", "TRACKER_LOGIN", TRACKER_LOGIN="a-trackers-login")
    assert stored.exit_code == 0 and "can read" not in stored.output
    assert "fail" not in [each.status for each in model_key_is_stored(world.stack)]


def test_apply_shows_a_changed_server_line_by_line(world):
    world.apply(with_servers())
    (change,) = world.apply(with_servers().replace('["search"]', json.dumps(["search", "get"]))).changes
    assert [" ".join(line.split()) for line in change.lines() if line[0] in "+-"] == ["+ - get"]
    assert any("Authorization: Bearer ${TRACKER_LOGIN}" in line for line in change.lines())
