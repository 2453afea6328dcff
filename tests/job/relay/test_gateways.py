"""The relay in front of a company's gateway, or of a server that needs no key."""

import dataclasses
import email
import json
import os
import subprocess
import tomllib
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest

from bellpull import model_providers
from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from bellpull.job import model_endpoint
from bellpull.job.agent_variables import AgentVariables
from bellpull.job.relay.server import ModelRelay
from bellpull.job.stop import StepFailed
from tests.world.jobs.relay import CHAT, KEY, MESSAGES, OF_CHAT, counts

SECRET = "what-the-gateway-wants"
HEADERS = {"model_headers": {"X-Gateway-Key": "${PASS}", "Authorization": "Bearer ${PASS}", "X-Team": "web"}}
NO_KEYS = {"ANTHROPIC_API_KEY": "", "OPENAI_API_KEY": ""}


def test_headers_are_added_beside_the_key_and_replace_the_agents_own(relayed):
    relayed.start(HEADERS, PASS=f"{SECRET}\n")
    relayed.post(headers={"x-api-key": relayed.variables["ANTHROPIC_API_KEY"], "x-team": "other"}).read()
    seen = relayed.model.seen[0].headers
    names = ("x-api-key", "x-gateway-key", "authorization", "x-team")
    assert [seen.get_all(name) for name in names] == [[KEY], [SECRET], [f"Bearer {SECRET}"], ["web"]]


@pytest.mark.parametrize("secret", [SECRET, "short"])
@pytest.mark.parametrize("settings", [HEADERS | {"pass_variables": ["PASS"]}, {"header_variables": ["PASS"]}])
def test_a_headers_variable_reaches_no_agent_and_no_set_up(relayed, settings, secret):
    relayed.start(settings, PASS=secret, OTHER="kept")
    given = relayed.variables | relayed.of_set_up
    assert "PASS" not in given and given["OTHER"] == "kept"


def test_another_agents_header_variable_can_be_passed_on_purpose(relayed):
    relayed.start({"header_variables": ["PASS"], "pass_variables": ["PASS"]}, PASS=SECRET)
    assert relayed.of_set_up["PASS"] == SECRET


def test_a_headers_variable_is_kept_back_from_codebuilds_model_secret(monkeypatch):
    stored = {"PASS": "short", "ANTHROPIC_API_KEY": KEY}
    monkeypatch.setenv("BELLPULL_MODEL_SECRETS", json.dumps(stored))
    agent = AgentVariables(HEADERS | {"header_variables": [*stored], "environment": {"COPY": KEY}})
    assert agent.model_headers()["x-gateway-key"] == "short" and "COPY" not in agent.without_model()
    assert [agent.with_model().get(name) for name in stored] == [None, KEY]


def test_neither_a_copy_nor_an_error_gives_a_headers_secret_away(relayed):
    relayed.start(HEADERS, PASS=SECRET, COPY=f"x{SECRET}")
    relayed.model.status, relayed.model.pieces = 403, [f"Bad: {SECRET}".encode()]
    assert relayed.post().read() == b"Bad: [redacted]"
    assert SECRET not in str([relayed.variables, relayed.of_set_up])


@pytest.mark.parametrize(("has_gateway", "sent"), [(True, None), (False, SECRET)])
def test_a_gateways_headers_do_not_go_to_another_provider(relayed, monkeypatch, has_gateway, sent):
    anthropic, openai = model_providers.MODEL_PROVIDERS
    own = dataclasses.replace(openai, default_address=f"http://{relayed.model.address}")
    monkeypatch.setattr(model_providers, "MODEL_PROVIDERS", (anthropic, own))
    no_gateway = {} if has_gateway else {"ANTHROPIC_BASE_URL": "", "ANTHROPIC_API_KEY": ""}
    relayed.start(HEADERS, PASS=SECRET, OPENAI_BASE_URL="", **no_gateway)
    relayed.post(CHAT).read()
    assert relayed.model.seen[0].headers["x-gateway-key"] == sent


@pytest.mark.parametrize(
    ("value", "words"),
    [({}, "setup model-key PASS"), ({"PASS": "two\nlines"}, "`PASS` cannot go in a header")],
)
def test_a_variable_that_cannot_fill_a_header_is_named(relayed, value, words):
    with pytest.raises(StepFailed, match=words):
        relayed.start(HEADERS, **value)


def test_claude_codes_own_headers_arrive_though_they_hold_the_key(relayed):
    relayed.start(ANTHROPIC_CUSTOM_HEADERS=f"Subscription-Key: {KEY}\n\nAuthorization: Bearer a:b")
    relayed.post(MESSAGES).read()
    relayed.post(CHAT).read()
    seen = [(each.headers["subscription-key"], each.headers["authorization"]) for each in relayed.model.seen]
    assert seen == [(KEY, "Bearer a:b"), (None, f"Bearer {KEY}-2")]
    assert KEY not in str(relayed.variables)


@pytest.mark.parametrize(
    ("sent", "arrives"), [(None, None), ("Bearer {}", None), ("Bearer own", "Bearer own")]
)
def test_an_endpoint_without_a_key_is_relayed_and_measured(relayed, sent, arrives):
    relayed.start(**NO_KEYS)
    relayed.model.pieces = [json.dumps({"model": "m", "usage": OF_CHAT}).encode()]
    path = urlsplit(relayed.variables["OPENAI_BASE_URL"]).path
    headers = {"Authorization": sent.format(relayed.variables["OPENAI_API_KEY"])} if sent else {}
    assert relayed.post(f"{path}/chat/completions", headers=headers).read()
    (seen,), (call,) = relayed.model.seen, relayed.calls()
    assert (seen.path, seen.headers["authorization"]) == ("/v1/chat/completions?version=1", arrives)
    assert (call["asked_model"], counts(call)) == ("asked", (100, 60, 0, 7, False))


def test_an_endpoint_without_a_key_serves_only_the_agent(relayed):
    relayed.start(HEADERS, PASS=SECRET, **NO_KEYS)
    path = urlsplit(relayed.variables["OPENAI_BASE_URL"]).path
    paths = [CHAT, f"{path[:-1]}/chat/completions", f"{path}/files"]
    assert [relayed.post(each, headers={}).status for each in paths] == [401, 401, 404]
    assert relayed.model.seen == []


def test_an_endpoint_without_a_key_keeps_its_other_routes(relayed):
    relayed.start(**NO_KEYS)
    path = urlsplit(relayed.variables["OPENAI_BASE_URL"]).path
    assert relayed.post(f"{path}/embeddings", headers={}).read() == b"{}"
    assert ([each.path for each in relayed.model.seen], relayed.calls()) == (["/v1/embeddings?version=1"], [])


@pytest.mark.parametrize("name", ["OPENAI_API_BASE", "ANTHROPIC_CUSTOM_HEADERS"])
def test_other_routes_are_closed_if_the_agent_lacks_a_login_that_the_relay_has(relayed, monkeypatch, name):
    monkeypatch.setenv(name, f"http://me:{SECRET}@{relayed.model.address}")
    relayed.start({"withhold_variables": True}, OPENAI_BASE_URL="", **NO_KEYS)
    address = relayed.variables[name.partition("_")[0] + "_BASE_URL"]
    with pytest.raises(HTTPError, match="404") as refusal:
        urlopen(f"{address}/files", b"{}")
    refusal.value.close()


MINI = {"preset": "mini-swe-agent"}


@pytest.mark.parametrize(
    ("agent", "key", "keyless"),
    [
        ({"preset": "claude-code"}, "ANTHROPIC_API_KEY", []),
        ({"preset": "claude-code"}, "OPENAI_API_KEY", ["ANTHROPIC"]),
        ({"preset": "claude-code"}, "OTHER", ["ANTHROPIC"]),
        ({"preset": "codex"}, "OPENAI_API_KEY", []),
        ({"preset": "codex"}, "ANTHROPIC_API_KEY", ["OPENAI"]),
        (MINI, "ANTHROPIC_API_KEY", []),
        (MINI, "OPENAI_API_KEY", []),
        (MINI, "ANTHROPIC_AUTH_TOKEN", ["OPENAI"]),
        (MINI, "OTHER", ["OPENAI"]),
        (MINI | {"model": "openai/ours"}, "ANTHROPIC_API_KEY", ["OPENAI"]),
        (MINI | {"model": "gpt-5"}, "ANTHROPIC_API_KEY", ["OPENAI"]),
        (MINI | {"model": "claude-sonnet-4-5"}, "OPENAI_API_KEY", ["ANTHROPIC"]),
        (MINI | {"model": "gemini/gemini-2.5-pro"}, "OTHER", []),
        ({"command": "own"}, "ANTHROPIC_API_KEY", []),
        ({"command": "own"}, "OTHER", ["ANTHROPIC", "OPENAI"]),
        ({"command": "own", "model_headers": {"X-Team": "web"}}, "ANTHROPIC_API_KEY", ["OPENAI"]),
    ],
)
def test_an_endpoint_without_a_key_is_relayed_only_if_the_agent_uses_it(relayed, agent, key, keyless):
    settings = job_settings(Agent(**agent))
    relayed.start(settings, **settings.pop("environment"), **NO_KEYS | {key: KEY})
    addresses = {name: relayed.variables.get(f"{name}_BASE_URL", "") for name in ("ANTHROPIC", "OPENAI")}
    assert [name for name, address in addresses.items() if "keyless" in address] == keyless


@pytest.mark.parametrize("key", [KEY, ""])
def test_a_command_keeps_a_keyless_address_that_the_relay_cannot_use(relayed, key):
    relayed.start(ANTHROPIC_API_KEY=key, OPENAI_API_KEY="", OPENAI_BASE_URL="127.0.0.1:1")
    assert (relayed.of_set_up | relayed.variables)["OPENAI_BASE_URL"] == "127.0.0.1:1"


@pytest.mark.parametrize("settings", [HEADERS, {"key_variables": ["OPENAI_API_KEY"]}])
def test_a_keyless_address_that_needs_the_relay_must_be_valid(relayed, settings):
    with pytest.raises(StepFailed, match="OPENAI_BASE_URL must be an address"):
        relayed.start(settings, PASS=SECRET, OPENAI_BASE_URL="127.0.0.1:1", **NO_KEYS)


def test_the_relay_tells_where_each_secret_may_go():
    environment = {"ANTHROPIC_API_KEY": KEY, "OPENAI_BASE_URL": "http://127.0.0.1:1"}
    agent = AgentVariables({"environment": environment})
    anthropic, openai = model_endpoint.model_endpoints(environment, {"x-team": "web"})
    with ModelRelay(agent, [anthropic, openai], None) as relay:
        stand_in, folder = relay.variables["ANTHROPIC_API_KEY"], relay.variables["OPENAI_API_KEY"]

        def destination(path, header=""):
            return relay.destination(path, email.message_from_string(header))

        assert destination(f"/{folder}/a/b", f"api-key: {folder}\nx-api-key: own") == (
            openai,
            "/a/b",
            {"x-api-key": "own"},
        )
        assert destination("/anthropic/a", f"x-api-key: {stand_in}") == (anthropic, "/a", {"x-api-key": KEY})
        assert destination("/anthropic/a", f"authorization: A Bearer {stand_in}")[2] == {
            "authorization": f"Bearer {KEY}"
        }
        assert destination(f"/{folder[:-1]}/a", f"x-api-key: {stand_in[:-1]}") is None
        assert destination("/\udcff/a") is None


@pytest.mark.parametrize("settings", [{}, HEADERS])
def test_a_provider_with_neither_key_nor_address_is_not_relayed(relayed, settings):
    relayed.start(settings, PASS=SECRET, ANTHROPIC_BASE_URL="", **NO_KEYS)
    assert not relayed.variables["ANTHROPIC_API_KEY"] and "ANTHROPIC_BASE_URL" not in relayed.variables


def test_the_job_redacts_a_headers_secret_whatever_its_name(rig):
    rig.brief["agent"] |= HEADERS
    rig.environment |= {"PASS": SECRET, "OPENAI_BASE_URL": rig.environment["BELLPULL_URL"]}
    rig.run(f'echo "${{PASS:-unset}} {SECRET} ${{OPENAI_API_KEY%-*}}"')
    assert rig.result["answer"].strip() == "unset [redacted] bellpull-keyless"


@pytest.mark.parametrize("is_relayed", [True, False])
@pytest.mark.parametrize(
    ("address", "name"),
    [("", "OpenAI"), ("https://eu.api.openai.com/v1", "OpenAI"), ("https://llm.example.com/v1", "Gateway")],
)
def test_codex_is_told_whether_its_endpoint_is_openais(relayed, tmp_path, is_relayed, address, name):
    variables = {"OPENAI_BASE_URL": address}
    if is_relayed:
        relayed.start(**variables)
        variables = relayed.variables
    script = PRESETS["codex"].command.partition("exec codex")[0]
    variables |= {"PATH": os.defpath, "BELLPULL_AGENT_DIR": str(tmp_path)}
    subprocess.run(["/bin/sh", "-c", script], env=variables, check=True)
    settings = tomllib.loads((tmp_path / "codex/config.toml").read_text())
    assert settings["model_providers"]["bellpull"]["name"] == name


@pytest.mark.parametrize("folder", ["/a", "/a/v1", "/a/v1/"])
def test_a_client_may_take_v1_to_be_part_of_anthropics_address(relayed, folder):
    relayed.start(ANTHROPIC_BASE_URL=f"http://{relayed.model.address}{folder}")
    relayed.post("/anthropic/messages").read()
    assert [each.path for each in relayed.model.seen] == ["/a/v1/messages"] and len(relayed.calls()) == 1
