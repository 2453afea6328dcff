"""When the job script sends the prompt and the transcript, and that the result never depends on them."""

import signal

import pytest

from bellpull.job.agent.transcript.sending import Recorder
from bellpull.job.redaction import Secrets
from bellpull.sandbox.waiting import wait_for
from tests.world.jobs.rig import HANG_UP, RUN_TOKEN

KEPT = {"keep_days": 1, "max_kilobytes": 10}
HANGS = "echo Looking; echo Stuck >&2; touch $HOME/began; sleep 600"
WHOLE = "=== Standard output ===\nLooking\n\n=== Standard error ===\nStuck"


class Calls(list):
    def send(self, action, body, _delays):
        self.append((action, *body.values()))


@pytest.mark.parametrize("kept", [None, KEPT | {"keep_days": 0}, KEPT])
@pytest.mark.parametrize("takes_prompts", [False, True])
def test_only_what_the_gateway_asks_for_is_sent(kept, takes_prompts):
    brief = {"agent": {}, "place_settings": {"transcripts": kept}}
    calls, most = Calls(), {"max_prompt_bytes": 100} if takes_prompts else {}
    recorder = Recorder(calls, brief | most, Secrets([RUN_TOKEN]))
    with recorder.sending():
        recorder.new_transcript()
        recorder.given = lambda: [f"Use {RUN_TOKEN}.", "More."]
    wanted = [("prompt", 0, "Use [redacted]."), ("prompt", 1, "More.")] * takes_prompts
    assert calls == wanted + [("transcript", "The agent has printed nothing.")] * (kept == KEPT)


def test_the_job_keeps_to_the_cap():
    calls, fits = Calls(), "," * (10_000 - len("=== Standard output ===\n{}\n\n"))
    for printed in (fits, fits + ","):
        recorder = Recorder(calls, {"agent": {}, "place_settings": {"transcripts": KEPT}}, Secrets([]))
        with recorder.sending():
            recorder.new_transcript().add_output(printed.encode())
    assert ["left out" in text for _, text in calls] == [False, True]


@pytest.fixture
def keeping(rig):
    rig.brief |= {"max_prompt_bytes": 1000, "place_settings": {"transcripts": KEPT}}
    return rig


def start_hanging(rig):
    rig.start(HANGS, quick=True)
    wait_for("the agent", (rig.folder / "began").exists)


@pytest.mark.slow
@pytest.mark.parametrize("status", [HANG_UP, 404, 410, 413, 503])
def test_a_failed_upload_does_not_cost_the_result(keeping, status):
    keeping.statuses["prompt"], keeping.statuses["transcript"] = [status], [status]
    assert keeping.run("echo Done.", quick=True) == 0
    assert keeping.result["answer"] == "Done.\n" and keeping.bodies("prompt")
    assert "transcript" not in keeping.actions[: keeping.actions.index("finish")]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["timed_out", "cancelled", "stopped"])
def test_an_agent_that_is_ended_leaves_its_transcript(keeping, ending):
    start_hanging(keeping)
    if ending == "timed_out":
        keeping.skip_time(601)
    elif ending == "cancelled":
        keeping.process.send_signal(signal.SIGTERM)
    else:
        keeping.statuses["checkpoints"] = [410]
    keeping.wait()
    statuses = {"timed_out": ["timed_out"], "cancelled": ["failed"], "stopped": []}
    assert [body["status"] for body in keeping.bodies("finish")] == statuses[ending]
    assert keeping.bodies("transcript")[-1] == {"text": WHOLE}
    assert [body["number"] for body in keeping.bodies("prompt")] == [0]


@pytest.mark.slow
def test_a_long_run_sends_its_transcript_as_it_goes_and_only_when_it_has_grown(keeping):
    start_hanging(keeping)
    wait_for("the prompt", lambda: keeping.bodies("prompt"))
    assert keeping.bodies("transcript") == []
    keeping.skip_time(61)
    wait_for("the transcript", lambda: keeping.bodies("transcript"))
    keeping.skip_time(600)
    keeping.wait()
    assert keeping.bodies("transcript") == [{"text": WHOLE}]


@pytest.mark.slow
def test_a_job_whose_agent_never_began_sends_neither(keeping):
    keeping.brief["agent"]["install"] = "echo Broken >&2; exit 1"
    keeping.run("true")
    assert keeping.actions[-1] == "finish"
