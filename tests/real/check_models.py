"""The real agents against llama.cpp's server, directly and through LiteLLM."""

import pytest

from tests.world.agents import model as scripted
from tests.world.real import servers
from tests.world.real.team import configure

FREE = {"input_usd_per_million": 0, "output_usd_per_million": 0}
CALL_USD = 0.0045  # For the scripted model's 1,000 tokens in and 100 out, by claude-sonnet-4-5's price list.


@pytest.fixture(scope="module")
def llama(image, tmp_path_factory):
    with servers.llama(tmp_path_factory.mktemp("llama")) as url:
        yield url


@pytest.fixture(scope="module")
def sonnet():
    with scripted.ScriptedModel() as model:
        yield model


@pytest.fixture(scope="module")
def gateway(llama, sonnet, tmp_path_factory):
    smol = {"model": "hosted_vllm/smol", "api_base": f"{llama}/v1", "api_key": "none"}
    claude = {"model": "anthropic/claude-sonnet-4-5", "api_base": sonnet.url, "api_key": scripted.KEY}
    models = {"team-smol": smol, "team-sonnet": claude, "anthropic/claude-sonnet-4-5": claude}
    with servers.litellm(tmp_path_factory.mktemp("litellm"), models) as url:
        yield url


def agent_at(url, preset, model):
    endpoint = {"ANTHROPIC_BASE_URL": url} if preset == "claude-code" else {"OPENAI_BASE_URL": f"{url}/v1"}
    return {"preset": preset, "model": model, "environment": endpoint}


def assert_answered_and_counted(world, docker, image, llama):
    before, thread = servers.tokens_counted_by(llama), world.ask("@bellpull-developer name France's capital")
    run = docker.run(image)
    assert servers.ANSWER in thread.posts()[-1]
    read, written = (now - then for now, then in zip(servers.tokens_counted_by(llama), before, strict=True))
    (use,) = run.metered.models.values()
    assert (use.input_tokens - use.cache_read_tokens, use.output_tokens) == (read, written)
    assert written > 0 and (use.estimated_calls, use.cost_usd, run.isolation) == (0, 0, "on")


@pytest.mark.parametrize("preset", ["claude-code", "codex"])
def test_a_server_that_needs_no_key_answers_and_is_counted_exactly(world, docker, image, llama, preset):
    configure(world, agent_at(llama, preset, "smol"), models={"smol": FREE})
    assert_answered_and_counted(world, docker, image, llama)


@pytest.mark.parametrize("preset", ["claude-code", "codex"])
def test_through_the_gateway_the_counts_are_the_servers_own(world, docker, image, llama, gateway, preset):
    """The gateway's key goes in a header of its own, and the agent has none."""
    agent = agent_at(gateway, preset, "team-smol") | {
        "model_headers": {"X-LiteLLM-API-Key": "Bearer ${GATE}"}
    }
    configure(world, agent, {"GATE": servers.GATEWAY_KEY}, models={"team-smol": FREE})
    assert_answered_and_counted(world, docker, image, llama)


@pytest.mark.parametrize(
    ("name", "models"),
    [("team-sonnet", {"team-sonnet": {"same_as": "claude-sonnet-4-5"}}), ("anthropic/claude-sonnet-4-5", {})],
    ids=["alias", "prefix"],
)
def test_behind_the_gateway_a_run_stops_at_its_limit(
    world, docker, image, sonnet, gateway, monkeypatch, name, models
):
    monkeypatch.setattr(scripted, "EDIT", "true")
    monkeypatch.setitem(scripted.SCRIPTS, "/v1/messages", scripted.endless(scripted.messages))
    sonnet.requests.clear()
    agent, key = agent_at(gateway, "claude-code", name), {"ANTHROPIC_AUTH_TOKEN": servers.GATEWAY_KEY}
    configure(world, agent, key, models=models, limits={"spend_per_run_usd": 0.01})
    thread = world.ask()
    run = docker.run(image)
    assert run.outcome.reason == "limit_reached" and "one run may spend" in thread.posts()[-1]
    assert (len(sonnet.requests), run.cost_usd) == (3, pytest.approx(3 * CALL_USD))
