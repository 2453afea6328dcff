"""Each real agent against an endpoint that is not its maker's, and that needs no key."""

import json
import threading

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.run_api.causes import with_cause
from tests.world.agents import model as scripted
from tests.world.agents.presets import path_with_agents
from tests.world.jobs.rig import Rig, make_repository

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

MODELS = {"claude-code": "team-sonnet", "codex": "gpt-5", "mini-swe-agent": None}


@pytest.fixture
def model():
    with scripted.ScriptedModel(key=None) as model:
        yield model


@pytest.fixture
def work(tmp_path, model):
    """Runs a preset, and returns the job's result. Its run API has no money left for a second open call."""
    make_repository(tmp_path)
    rig = Rig(tmp_path, tmp_path)
    rig.environment["PATH"] = path_with_agents()
    del rig.environment["TMPDIR"]  # As in most images, where the job then works below the agent's /tmp.
    rig.brief["time_limit_seconds"] = 110

    def run(preset, **more):
        agent = Agent(preset=preset, model=MODELS[preset], environment=model.environment | more)
        rig.brief["agent"] = job_settings(agent) | {"install": ""}
        rig.run(rig.brief["agent"]["command"])
        return rig.result | {"calls": [call for report in rig.bodies("usage") for call in report["calls"]]}

    yield run
    rig.close()


def test_claude_code_needs_no_key_and_its_retry_passes_a_stalled_call(work, model, monkeypatch):
    over = threading.Event()

    def stalls_once(request):
        if len(model.requests) == 1:
            over.wait()
        return scripted.messages(request)

    monkeypatch.setitem(scripted.SCRIPTS, "/v1/messages", stalls_once)
    model.handle_error = lambda *_: None
    try:
        result = work("claude-code", API_TIMEOUT_MS="3000")
    finally:
        over.set()
    assert (result["status"], result["answer"].strip()) == ("succeeded", scripted.ANSWER)
    assert [result["calls"][at]["is_estimate"] for at in (0, -1)] == [True, False]


def test_codex_needs_no_key_and_has_its_apply_patch_command(work, model, monkeypatch):
    patch = "*** Begin Patch\n*** Add File: new.txt\n+patched\n*** End Patch"
    monkeypatch.setattr(scripted, "EDIT", f"apply_patch <<'EOF'\n{patch}\nEOF\ntr a-z A-Z < new.txt")
    result = work("codex")
    assert result["status"] == "succeeded" and "PATCHED" in json.dumps(model.requests[-1])
    assert "WARNING" not in result["log_tail"]


@pytest.mark.parametrize(("tokens", "more"), [(260_000, {}), (31_000, {"CODEX_CONTEXT_TOKENS": "32000"})])
def test_codex_summarises_by_itself_when_its_context_is_full(work, model, monkeypatch, tokens, more):
    def fills_the_context(request):
        is_first = len(model.requests) == 1
        events = scripted.responses(request if is_first else {"input": [{"type": "function_call_output"}]})
        if is_first:
            events[-1]["response"]["usage"] |= {"input_tokens": tokens, "total_tokens": tokens + 100}
        return events

    monkeypatch.setitem(scripted.SCRIPTS, "/v1/responses", fills_the_context)
    result = work("codex", **more)
    assert (result["status"], len(model.requests)) == ("succeeded", 3), result["cause"]
    assert "summary" in json.dumps(model.requests[1]["input"][-1])


def test_a_model_that_cannot_call_tools_is_named_as_such(work, monkeypatch):
    def only_talks(request):
        choice = {"index": 0, "message": {"role": "assistant", "content": "Paris."}, "finish_reason": "stop"}
        return scripted.chat_completions(request) | {"choices": [choice]}

    monkeypatch.setitem(scripted.SCRIPTS, "/v1/chat/completions", only_talks)
    result = work("mini-swe-agent")
    assert "call tools" in with_cause(result["detail"], result["cause"])[1].advice
    assert [call["model"] for call in result["calls"]] == ["gpt-5"] * 3, (
        "With no key, its default is OpenAI's."
    )
