"""The client of the Agent Client Protocol: in the job script with a made-up agent, and line by line."""

import json
import random
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent, Config
from bellpull.cli.config.checks import errors
from bellpull.job.agent.dialogue.acp import AcpDialogue
from bellpull.job.agent.dialogue.conversation import AgentConversation
from bellpull.job.output import KEPT_OUTPUT_BYTES, Findings
from bellpull.job.stop import Stop
from bellpull.job.text import json_bytes
from tests.world.paths import ROOT

DONE = {"result": {"stopReason": "end_turn"}}
ASK = "session/request_permission"


def says(text, **more):
    return {"sessionUpdate": "agent_message_chunk", "content": {"type": "text", "text": text}, **more}


def calls(**more):
    return {"sessionUpdate": "tool_call", "toolCallId": "a", "kind": "execute", "title": "make", **more}


def changes(**more):
    return {"sessionUpdate": "tool_call_update", "toolCallId": "a", **more}


def costs(amount, currency="USD"):
    return {"sessionUpdate": "usage_update", "cost": {"amount": amount, "currency": currency}}


def options(*kinds):
    return {"options": [{"optionId": f"id of {kind}", "name": "Allow", "kind": kind} for kind in kinds]}


def updated(update, session="one"):
    return {"method": "session/update", "params": {"sessionId": session, "update": update}}


def in_a_turn(*updates, steering=True):
    sent = []
    dialogue = AcpDialogue(sent.append, Findings({}), Path("/checkout"))
    dialogue.begin("Go.")
    offer = {"steering": {"supported": True}} if steering else {}
    dialogue.hear({"id": sent[-1]["id"], "result": {"protocolVersion": 1, "_meta": offer}})
    assert not dialogue.can_steer
    dialogue.hear({"id": sent[-1]["id"], "result": {"sessionId": "one"}})
    for update in updates:
        dialogue.hear(updated(update))
    return dialogue, sent


def after(*updates, ending=DONE):
    dialogue, sent = in_a_turn(*updates)
    dialogue.hear({"id": sent[-1]["id"], **ending})
    assert dialogue.is_over
    return dialogue.findings


def run_job(rig, *steps):
    command = shlex.join([sys.executable, str(ROOT / "tests/world/agents/acp_agent.py"), json.dumps(steps)])
    rig.brief["agent"] = job_settings(Agent(command=command, protocol="acp"))
    rig.run(command)
    return rig.result


def test_any_command_can_speak_it(rig):
    asks = [{"method": ASK, "params": options("allow_once")}, {"method": "fs/read_text_file"}]
    ended = changes(rawOutput={"metadata": {"exit": 2}})
    result = run_job(rig, says("First."), calls(), *asks, ended, "quote", costs(0.25), DONE)
    _, session, turn, permission, refusal = json.loads(result["answer"])
    assert session["params"]["cwd"].endswith("/checkout")
    assert rig.brief["goal"] in turn["params"]["prompt"][0]["text"]
    assert (permission["id"], permission["result"]["outcome"]["optionId"]) == (0, "id of allow_once")
    assert refusal["error"]["code"] == -32601
    assert result["commands"]["first"] == [{"command": "make", "exit_status": 2}]
    assert (result["status"], result["cost_usd"]) == ("succeeded", 0.25)


@pytest.mark.parametrize(
    ("ending", "cause"), [("exit", ""), ({"error": {"message": "No credit"}}, "The agent stopped: No credit")]
)
def test_an_exit_or_an_error_in_the_turn_fails_the_run(rig, ending, cause):
    result = run_job(rig, says("Done."), ending)
    assert (result["status"], result["cause"]) == ("failed", cause)


def test_a_protocol_needs_a_command():
    config = Config.model_validate({"version": 1, "agent": "own", "agents": {"own": {"preset": "codex"}}})
    assert errors(config) == []
    config.agents["own"] = Agent(preset="codex", protocol="acp")
    assert [place for place, _ in errors(config)] == [("agents", "own", "protocol")]


def test_the_answer_follows_the_last_tool_call_and_progress_is_a_whole_message():
    findings = after(says("I will "), says("look."), calls(), calls(), says("It "), changes(), says("works."))
    assert findings.texts == {"progress": "I will look.", "answer": "It works."}
    assert "progress" not in in_a_turn(says("The key is sk-hal"))[0].findings.texts


def test_messages_stay_apart_and_a_broken_one_is_dropped():
    two = says("One.", messageId="1"), says("Tw", messageId="2"), says("o.", messageId="2")
    assert after(*two).texts["answer"] == "One.\n\nTwo."
    assert after(says("It wo"), says("It works.", _meta={"reset": True})).texts["answer"] == "It works."


def test_another_sessions_words_are_not_the_answer():
    dialogue, sent = in_a_turn(says("Mine."))
    dialogue.hear(updated(says("A subagent's."), "two"))
    dialogue.hear({"id": sent[-1]["id"], **DONE})
    assert dialogue.findings.texts["answer"] == "Mine."


@pytest.mark.parametrize(
    ("updates", "status"),
    [
        ([calls(), changes(status="completed")], None),
        ([calls(), changes(status="failed")], None),
        ([calls(), changes(_meta={"terminal_exit": {"exit_code": 3}}), changes(status="failed")], 3),
        ([calls(), changes(rawOutput={"metadata": {"exit": 0}})], 0),
        ([calls(), changes(rawOutput={"metadata": {"exit": None}})], None),
        ([calls(title="Bash", rawInput={}), changes(rawInput={"command": "make"})], None),
        ([calls(title="Bash", rawInput={}), changes(title="make", rawInput={}, status="completed")], None),
        ([calls(), calls(toolCallId="b", kind="read", rawOutput={"metadata": {"exit": 0}})], None),
    ],
)
def test_a_command_has_a_status_only_if_the_agent_gives_one(updates, status):
    assert after(*updates).commands.record()["first"] == [{"command": "make", "exit_status": status}]


@pytest.mark.parametrize(("update", "cost"), [(costs(2), 2), (costs(0), None), (costs(2, "EUR"), None)])
def test_only_a_price_in_dollars_is_a_cost(update, cost):
    assert after(update).cost == cost


@pytest.mark.parametrize(
    ("kinds", "outcome"),
    [
        (["reject_once", "allow_always", "allow_once"], "id of allow_once"),
        (["reject_once", "allow_always"], "id of allow_always"),
        (["reject_always"], "cancelled"),
    ],
)
def test_permission_is_chosen_by_its_kind(kinds, outcome):
    dialogue, sent = in_a_turn()
    dialogue.hear({"id": sent[-1]["id"], "method": ASK, "params": options(*kinds)})
    assert outcome in sent[-1]["result"]["outcome"].values() and not dialogue.is_over


@pytest.mark.parametrize(
    ("ending", "why"),
    [
        ({"result": {"stopReason": "max_tokens"}}, "it reached the model's limit on tokens"),
        ({"result": {"stopReason": "refusal"}}, "the model refused to go on"),
        ({"result": {"stopReason": "tired"}}, "its turn ended with the reason 'tired'"),
        ({"result": None}, "its turn ended with the reason ''"),
        ({"error": {"message": "Failed", "data": {"details": "No key"}}}, "Failed: No key"),
        ({"id": None, "error": {"message": "Parse error"}}, "Parse error"),
    ],
)
def test_every_other_ending_is_a_failure(ending, why):
    assert after(says("Done."), ending=ending).texts["error"] == f"The agent stopped: {why}"


def test_another_version_is_refused_before_the_prompt_is_sent():
    sent = []
    dialogue = AcpDialogue(sent.append, Findings({}), Path("/checkout"))
    dialogue.begin("Go.")
    dialogue.hear({"id": sent[0]["id"], "result": {"protocolVersion": 2}})
    assert dialogue.is_over and len(sent) == 1 and "version 1" in dialogue.findings.texts["error"]


def test_a_steering_message_counts_only_once_it_is_injected():
    assert not in_a_turn(steering=False)[0].can_steer
    dialogue, sent = in_a_turn()
    replies = {"a": {"result": {"outcome": "promptRequired"}}, "b": {"error": {"message": "No."}}}
    for key, reply in (replies | {"c": {"result": {"outcome": "injected"}}}).items():
        dialogue.steer(key, "Also this.")
        assert dialogue.taken == []
        dialogue.hear({"id": sent[-1]["id"], **reply})
    assert dialogue.exit_seconds
    assert (dialogue.taken, dialogue.can_steer, sent[-1]["method"]) == (["c"], True, "_session/steering")
    assert sent[-1]["params"] == {
        "sessionId": "one",
        "prompt": [{"type": "text", "text": "Also this."}],
        "_meta": {"steering": {"idleBehavior": "promptRequired"}},
    }


@pytest.mark.parametrize(("outcome", "taken"), [("injected", ["a"]), ("startedNewTurn", [])])
def test_the_reply_to_a_steering_message_can_follow_the_end_of_the_turn(outcome, taken):
    findings = Findings({})
    conversation = AgentConversation(AcpDialogue, "Go.", findings, Path("/checkout"), Stop())
    offer = {"protocolVersion": 1, "_meta": {"steering": {"supported": True}}}
    findings.listener({"id": "initialize", "result": offer})
    findings.listener({"id": "session/new", "result": {"sessionId": "one"}})
    conversation.offer("a", "Also this.")
    with tempfile.TemporaryFile() as pipe:
        conversation.speak(pipe)
        findings.listener({"id": "session/prompt", **DONE})
        assert conversation.speak(pipe)
        findings.listener({"id": "steer/a", "result": {"outcome": outcome}})
        # An agent that did not take it into the turn is ended before it can start on it.
        assert (conversation.passed_on(), conversation.speak(pipe)) == (taken, bool(taken))
    findings.listener({"id": None, "error": {"message": "The input is closed."}})
    assert "error" not in findings.texts


def damaged(pick, value):
    if pick.random() < 0.08:
        return pick.choice([None, True, -1, 1e999, 10**400, "", "\ud800", [], [[]], {}, {"id": {}}, "one"])
    if isinstance(value, dict):
        return {key: damaged(pick, each) for key, each in value.items() if pick.random() < 0.95}
    return [damaged(pick, each) for each in value] if isinstance(value, list) else value


def fuzz(rounds):
    pick = random.Random(1)
    ended = changes(status="completed", rawInput={"command": "ls"}, rawOutput={"metadata": {"exit": 1}})
    lines = [
        *map(updated, (says("A", messageId="1"), calls(), ended, costs(1))),
        {"id": 1, "method": ASK, "params": options("allow_once", "reject_once")},
        {"id": "session/prompt", "error": {"message": "No.", "data": {"details": "No."}}},
        {"id": "session/prompt", **DONE},
    ]
    for _ in range(rounds):
        dialogue, sent = in_a_turn()
        dialogue.findings.listener = dialogue.hear
        for line in pick.choices(lines, k=10):
            data = json.dumps(damaged(pick, line)).encode()
            cut = pick.randrange(len(data))
            noisy = data[:cut] + pick.randbytes(5) + data[cut:]
            dialogue.findings.feed((noisy if pick.random() < 0.2 else data) + b"\n")
        json_bytes(sent)
        assert all(isinstance(text, str) for text in dialogue.findings.texts.values())

    dialogue, _ = in_a_turn()
    dialogue.findings.listener = dialogue.hear
    big = "x" * 1_000_000
    for number in range(200):
        dialogue.findings.feed(json_bytes(updated(calls(toolCallId=f"{number}{big}"))) + b"\n")
    dialogue.findings.feed(b'{"a":' + b"[" * 1_000_000 + b"\n")
    for data in (json_bytes(updated(says(big))) + b"\n", big.encode()):
        for _ in range(200):
            dialogue.findings.feed(data)
    dialogue.findings.feed(b"\n" + json_bytes(lines[-1]) + b"\n")
    assert len(dialogue.findings.texts["answer"]) == KEPT_OUTPUT_BYTES


def test_no_line_raises_an_error_or_takes_much_memory_or_time():
    """In a process of its own, which the system ends if it passes either cap."""
    script = """
import resource
from tests.job.agent.dialogue.test_acp import fuzz
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 100_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
fuzz(1_000)
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
