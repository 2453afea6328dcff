"""The job script talking with stand-ins for Claude Code and Codex, at moments that the real ones cannot be held in."""

import shlex
import sys
import time

import pytest

from bellpull.catalog.presets import PRESETS
from bellpull.job.agent.dialogue.conversation import AgentConversation
from bellpull.job.agent.dialogue.protocols import DIALOGUES
from bellpull.job.output import Findings
from bellpull.job.stop import Stop
from bellpull.sandbox.waiting import wait_for

CORRECTION = {"id": "second", "text": "Wait, call it --debug"}
PRELUDE = """
import json, sys, time
def read(): return json.loads(sys.stdin.readline())
def say(**line): print(json.dumps(line), flush=True)
def echo(message): say(**message, isReplay=True)
def result(text, is_error=False): say(type="result", is_error=is_error, result=text)
def tell(method, thread="t", **params): say(method=method, params={"threadId": thread, **params})
def open_turn():
    say(id=read()["id"], result={}); read()
    say(id=read()["id"], result={"thread": {"id": "t"}}); read()
    tell("turn/started", turn={"id": "u"})
def end_turn(): tell("turn/completed", turn={"status": "completed"})
"""


def start(rig, name, program, steering=(CORRECTION,)):
    rig.brief["agent"] |= {"protocol": name, "output": PRESETS[name].output}
    rig.replies["checkpoints"] = {"steering": steering}
    rig.start(shlex.join([sys.executable, "-c", PRELUDE + program]), quick=True)


def outcome(rig, *arguments):
    start(rig, *arguments)
    rig.wait()
    return rig.result["status"], rig.result["answer"], rig.result.get("passed_on")


def test_a_message_that_is_offered_again_and_again_is_given_once_and_confirmed_in_mid_run(rig):
    go_on = rig.folder / "go-on"
    program = f"""
import os
read(); echo(second := read())
while not os.path.exists({str(go_on)!r}): time.sleep(0.01)
result(second["message"]["content"])
sys.exit(len(sys.stdin.readlines()))
"""
    start(rig, "claude-code", program)

    def confirmations():
        return [body for body in rig.bodies("checkpoints") if body.get("passed_on") == ["second"]]

    wait_for("three confirmations", lambda: len(confirmations()) >= 3)
    assert confirmations()[0]["can_steer"]
    go_on.touch()
    assert rig.wait() == 0
    assert (rig.result["answer"], rig.result["passed_on"]) == (CORRECTION["text"], ["second"])


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        (
            "result('One.'); sys.stdin.read(); echo(late); result('Two.')",
            ("succeeded", "One.\n\nTwo.", ["second"]),
        ),
        ("result('One.')", ("succeeded", "One.", None)),
        ("result('No.', True); sys.stdin.read(); echo(late); time.sleep(600)", ("failed", "", None)),
        ("", ("failed", "", None)),
    ],
    ids=["a further turn", "an exit", "an error", "no result"],
)
def test_a_message_that_meets_claude_codes_ending_is_done_and_confirmed_or_neither(rig, ending, expected):
    assert outcome(rig, "claude-code", f"read(); late = read(); {ending}") == expected


@pytest.mark.parametrize(
    ("shows", "passed_on"),
    [
        ("tell('item/started', item={'type': 'userMessage', 'clientId': 'second'})", ["second"]),
        ("pass", None),
    ],
    ids=["shown", "only queued"],
)
def test_codex_has_taken_a_message_only_once_the_model_is_shown_it(rig, shows, passed_on):
    program = f"""
open_turn(); say(id=read()["id"], result={{"turnId": "u"}}); {shows}
tell("item/completed", item={{"type": "agentMessage", "text": "Done."}})
tell("item/completed", "a subagent", item={{"type": "agentMessage", "text": "Mine."}})
tell("turn/completed", "a subagent", turn={{"status": "failed"}})
end_turn(); time.sleep(600)
"""
    assert outcome(rig, "codex", program) == ("succeeded", "Done.", passed_on)


def test_an_agent_that_does_not_read_a_long_prompt_still_meets_its_time_limit(rig):
    rig.brief["goal"] = "word " * 400_000
    start(
        rig,
        "claude-code",
        "say(type='assistant', message={'content': [{'type': 'text', 'text': 'Busy'}]}); time.sleep(600)",
    )
    wait_for("its progress", lambda: any(body["text"] == "Busy" for body in rig.bodies("checkpoints")))
    rig.skip_time(601)
    rig.wait()
    assert rig.result["status"] == "timed_out"


def test_replies_to_an_agent_that_asks_and_never_reads_do_not_pile_up(rig):
    assert (
        outcome(rig, "codex", "for _ in range(40): say(id='x' * 2**20, method='ask')\ntime.sleep(600)")[0]
        == "failed"
    )
    assert rig.result["detail"] == "The agent does not read its input."


def test_a_plain_command_is_never_said_to_be_steerable(rig):
    rig.start("sleep 600", quick=True)
    wait_for("heartbeats", lambda: len(rig.bodies("checkpoints")) > 20)
    assert not any("can_steer" in body for body in rig.bodies("checkpoints"))


@pytest.mark.parametrize(
    ("seconds_left", "spent_share", "warned_of"),
    [(1260, 0.79, []), (1190, 0.79, ["time"]), (1260, 0.8, ["money"]), (1190, 0.9, ["time", "money"])],
)
def test_it_is_warned_once_of_each_limit_at_four_fifths(tmp_path, seconds_left, spent_share, warned_of):
    stop = Stop(deadline=time.monotonic() + seconds_left, limit_minutes=100, spent_share=spent_share)
    talk = AgentConversation(DIALOGUES["claude-code"], "Work.", Findings({}), tmp_path, stop)
    with (tmp_path / "input").open("wb") as pipe:
        assert talk.speak(pipe) and talk.speak(pipe)
    _, *warnings = (tmp_path / "input").read_text().splitlines()
    assert [line.partition("four fifths of this run's ")[2].split()[0] for line in warnings] == warned_of


@pytest.mark.parametrize("ending", ["echo(warning); result('Half.')", "result('Half.'); time.sleep(600)"])
def test_a_warning_is_not_confirmed_and_gets_no_turn_of_its_own(rig, ending):
    start(rig, "claude-code", f"read(); warning = read(); {ending}", ())
    wait_for("the agent", lambda: any(body.get("can_steer") for body in rig.bodies("checkpoints")))
    rig.skip_time(481)
    rig.wait()
    assert (rig.result["status"], rig.result["answer"]) == ("succeeded", "Half.")
    assert "passed_on" not in rig.result
