"""The relay in front of Gemini's API, whose routes hold the model's name."""

import json

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.job.agent.toolchain import Toolchain
from bellpull.job.relay.token_count import TokenCount
from bellpull.run_api.prices import ModelCall, price_of
from tests.world.jobs.relay import stream

GEMINI_KEY = "the-key-for-gemini"
MODELS = "/v1beta/models"
PRESET = {"key_variables": ["GEMINI_API_KEY"], "withhold_variables": True}
FIRST = {
    "candidates": [{"content": {"role": "model", "parts": [{"text": "x" * 400}]}}],
    "usageMetadata": {"promptTokenCount": 90},
    "modelVersion": "gemini-2.5-pro",
}
USAGE = {"promptTokenCount": 90, "toolUsePromptTokenCount": 10, "cachedContentTokenCount": 60}
USAGE |= {"candidatesTokenCount": 7, "thoughtsTokenCount": 20}
FINISH = {"candidates": [{"finishReason": "STOP"}]}
LAST = FIRST | FINISH | {"usageMetadata": USAGE}
BLOCKED = {"promptFeedback": {"blockReason": "OTHER"}, "usageMetadata": {"promptTokenCount": 90}}


@pytest.fixture
def post(relayed, monkeypatch):
    monkeypatch.setenv("GEMINI_API_KEY", GEMINI_KEY)
    relayed.start(PRESET, GOOGLE_GEMINI_BASE_URL=f"http://{relayed.model.address}", COPY=GEMINI_KEY)

    def send(route, **headers):
        headers["x-goog-api-key"] = relayed.variables["GEMINI_API_KEY"]
        return relayed.post(f"/google{route}", {"model": "cheap", "contents": []}, headers)

    return send


def counts(call):
    return tuple(call[name] for name in ("input_tokens", "cache_read_tokens", "output_tokens", "is_estimate"))


def test_the_key_stays_with_the_job_and_nothing_can_hide_the_count(relayed, post):
    route, placeholder = f"{MODELS}/m:streamGenerateContent", relayed.variables["GEMINI_API_KEY"]
    post(
        f"{route}?key={placeholder}&alt=sse&fields=candidates&alt=sse", **{"X-Goog-FieldMask": "candidates"}
    ).read()
    (seen,) = relayed.model.seen
    assert (seen.path, seen.headers.get_all("x-goog-api-key")) == (f"{route}?alt=sse&alt=sse", [GEMINI_KEY])
    assert "x-goog-fieldmask" not in seen.headers
    assert relayed.variables["GOOGLE_GEMINI_BASE_URL"].endswith("/google")
    assert GEMINI_KEY not in str([relayed.variables, relayed.of_set_up])


@pytest.mark.parametrize(
    ("action", "reply", "counted"),
    [
        ("generateContent", json.dumps(LAST).encode(), (100, 60, 27, False)),
        ("streamGenerateContent", json.dumps([FIRST, 1, LAST], indent=1).encode(), (100, 60, 27, False)),
        ("streamGenerateContent", stream(FIRST, LAST), (100, 60, 27, False)),
        ("streamGenerateContent", stream(FIRST, FINISH, {"usageMetadata": USAGE}), (100, 60, 27, False)),
        ("streamGenerateContent", stream(FIRST), (90, 0, 100, True)),
        ("streamGenerateContent", stream(FIRST | {"usageMetadata": {}}, FINISH), (8, 0, 100, True)),
    ],
    ids=["whole", "array", "events", "count last", "unfinished", "no count"],
)
def test_a_call_is_counted_under_the_model_in_its_path(relayed, post, action, reply, counted):
    relayed.model.pieces = [reply[:50], reply[50:]]
    assert post(f"{MODELS}/gemini-pro-latest:{action}").read() == reply
    (call,) = relayed.calls()
    assert (call["provider"], call["asked_model"]) == ("google", "gemini-pro-latest")
    assert (call["model"], counts(call)) == ("gemini-2.5-pro", counted)


def test_a_blocked_prompt_costs_its_input_and_an_error_or_a_count_costs_nothing(relayed, post):
    replies = [("generateContent", BLOCKED), ("generateContent", [{"error": {"code": 503}}])]
    for action, reply in [*replies, ("countTokens", {"totalTokens": 5})]:
        relayed.model.pieces = [json.dumps(reply).encode()]
        assert json.load(post(f"{MODELS}/m:{action}")) == reply
    assert list(map(counts, relayed.calls())) == [(90, 0, 0, False)]


def test_a_models_name_opens_no_other_route(relayed, post):
    names = ["../files/x", "..", "a/b", "a%2Fb", "m:predict#", "m:predict;", "", "m" * 201, "a/models/b"]
    routes = [f"{MODELS}/{name}:generateContent" for name in names]
    routes += [f"{MODELS}/m:embedContent", f"{MODELS}/m:generateContent/x", "/v1beta/files"]
    assert {post(route).status for route in routes} == {404} and not relayed.model.seen
    assert post(f"{MODELS}/{'m' * 200}:generateContent").status == 200


def test_another_providers_model_is_the_one_in_its_request(relayed):
    relayed.post().read()
    assert [call["asked_model"] for call in relayed.calls()] == ["asked"]


def test_a_refusal_names_the_start_of_the_route_without_its_query(post):
    short, long = (json.load(post(route))["error"]["message"] for route in ("/files?key=k", "/" + "x" * 999))
    assert short.startswith("The relay does not forward 'POST /files'. It forwards only POST /v1beta/")
    assert f"'POST /{'x' * 194}'." in long


@pytest.mark.parametrize(
    "agent",
    [
        {"preset": "mini-swe-agent", "model": "gemini/gemini-2.5-pro", "model_variables": ["GEMINI_API_KEY"]},
        {"command": "own", "isolate": True, "pass_variables": ["GEMINI_API_KEY"]},
    ],
)
def test_an_agent_that_may_ignore_the_address_keeps_the_real_key(relayed, monkeypatch, agent):
    monkeypatch.setenv("GEMINI_API_KEY", GEMINI_KEY)
    settings = job_settings(Agent(**agent)) | {"withhold_variables": True}
    relayed.start(settings, **settings.pop("environment"))
    given = relayed.of_set_up | relayed.variables
    assert given["GEMINI_API_KEY"] == GEMINI_KEY and "GOOGLE_GEMINI_BASE_URL" not in given


def test_an_agent_that_did_not_ask_for_the_key_does_not_get_it(relayed, monkeypatch):
    monkeypatch.setenv("GEMINI_API_KEY", GEMINI_KEY)
    relayed.start({"key_variables": ["ANTHROPIC_API_KEY"], "withhold_variables": True})
    assert "GEMINI_API_KEY" not in relayed.of_set_up | relayed.variables


@pytest.mark.parametrize(
    ("settings", "output"),
    [({}, 128_000), ({"maxOutputTokens": 500}, 500), ({"maxOutputTokens": 500, "candidateCount": 3}, 1500)],
)
def test_a_call_is_quoted_at_its_largest(settings, output):
    picture = {"inlineData": {"data": "A" * 300_000}}
    request = json.dumps({"contents": [{"parts": [picture]}], "generationConfig": settings}).encode()
    largest = TokenCount("gemini", request, "gemini-2.5-pro").largest
    call = ModelCall(provider="google", host="llm.example.com", **largest)
    assert price_of(call, 1_790_000_000) == pytest.approx((16_000 * 1.25 + output * 10) / 1e6)


@pytest.mark.parametrize(("agent", "kept"), [(PRESET, 1), ({}, 3)])
def test_set_up_exports_geminis_settings_only_to_an_agent_that_is_not_relayed_there(agent, kept):
    names = [b"GOOGLE_CLOUD_PROJECT", b"GEMINI_SYSTEM_MD", b"GOOGLE_GEMINI_BASE_URL"]
    toolchain = Toolchain({"agent": agent}, None, None, None)
    toolchain._keep(dict.fromkeys(names, b"x"), b"")
    assert toolchain.exports.keys() == set(names[:kept])


def test_cached_tokens_have_googles_lower_price():
    tokens = {"input_tokens": 100_000, "cache_read_tokens": 60_000, "output_tokens": 1000}
    call = ModelCall(
        provider="google", host="generativelanguage.googleapis.com", model="gemini-2.5-pro", **tokens
    )
    assert price_of(call, 1_790_000_000) == pytest.approx(0.04 * 1.25 + 0.06 * 0.125 + 0.001 * 10)
