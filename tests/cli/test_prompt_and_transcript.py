"""`bellpull runs show --prompt` and `--transcript`."""

import json
import os
import pty
import sys

import pytest

from bellpull.cli.runs.texts import show_prompt
from bellpull.store.store import Store
from tests.world.jobs.real import run_real_job
from tests.world.run_api import started
from tests.world.world import CONFIG, SHOP

KEPT = CONFIG + "transcripts: {keep_days: 3}\n"
CODES = "a\x1b[2Jb\x9b1mc\rd\x07\u202ee"
VISIBLE = r"a\x1b[2Jb\x9b1mc\rd\x07\u202ee"


def refusals(command, run_id):
    return [command("runs", "show", run_id, flag).message for flag in ("--prompt", "--transcript")]


@pytest.mark.slow
def test_the_prompt_is_byte_for_byte_what_the_agent_read(world, command, tmp_path):
    world.apply(CONFIG + "    environment: {setup: 'exit 4'}\n")
    guidance = {"file_path": "AGENTS.md", "content": "Prices are in €.\r\n\tTabs \x1b[1mstay."}
    commit = {"branch": "main", "commit_message": "Guide", "actions": [{"action": "create", **guidance}]}
    world.api("owner").http_post(f"{SHOP}/repository/commits", post_data=commit)
    world.ask("@bellpull-developer why 🙂?")
    bodies = run_real_job(world, f"cat > {tmp_path}/read; echo Because.", tmp_path)
    (run,) = world.stack.store.runs.since(0)
    shown, read = command("runs", "show", run.id, "--prompt"), (tmp_path / "read").read_bytes()
    assert (shown.stdout_bytes, shown.stderr) == (read, "")
    assert all(part.encode() in read for part in ("Prices are in €.", "status 4", "why 🙂?"))
    assert "transcript" not in bodies


@pytest.mark.slow
def test_a_failed_commands_transcript_has_both_streams_and_no_secret(world, command, tmp_path):
    world.apply(KEPT)
    world.ask()
    script = 'echo "I use $DEPLOY_TOKEN and $BELLPULL_READ_TOKEN."; echo No such file >&2; exit 3'
    run_real_job(world, script, tmp_path, exits=1, variables={"DEPLOY_TOKEN": "Vq93-kkz1-P0w7"})
    (run,) = world.stack.store.runs.since(0)
    assert run.status == "failed"
    assert command("runs", "show", run.id, "--transcript").stdout == (
        "=== Standard output ===\nI use [redacted] and [redacted].\n\n=== Standard error ===\nNo such file\n"
    )


def test_system_instructions_and_later_messages_are_apart_from_the_prompt(world, command):
    world.apply(CONFIG.replace("agent: test", "agent: mini-swe-agent"))
    world.ask()
    job = started(world)
    for number, text in enumerate(["Use [redacted].", f"Wait. {CODES}"]):
        job.call("prompt", {"number": number, "text": text})
    shown = command("runs", "show", job.run_id, "--prompt")
    assert shown.stdout == "Use [redacted]."
    assert shown.stderr.startswith("=== System instructions ===\nYou work in a git checkout")
    assert f"=== Message 1, passed on during the run ===\nWait. {VISIBLE}\n" in shown.stderr
    assert "got a secret" in shown.stderr
    whole = json.loads(command("runs", "show", job.run_id, "--prompt", "--json").stdout)
    assert (whole["prompt"], whole["later_messages"]) == ("Use [redacted].", [f"Wait. {CODES}"])


def test_no_control_code_reaches_a_terminal(world, command, monkeypatch):
    world.apply(KEPT)
    world.ask()
    job = started(world)
    job.call("prompt", {"number": 0, "text": CODES})
    job.call("transcript", {"text": CODES})
    shown = command("runs", "show", job.run_id, "--transcript")
    assert shown.stdout == VISIBLE.replace(r"\x1b[2J", "") + "\n" and "has not ended" in shown.stderr
    screen, terminal = pty.openpty()
    with os.fdopen(terminal, "w") as stdout, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stdout)
        show_prompt(world.stack, world.workflow(job.run_id), as_json=False)
        assert os.read(screen, 1000).decode().strip() == VISIBLE
    os.close(screen)


def test_a_run_that_never_started_says_so(world, command):
    world.ask(username="guest")
    (refused,) = world.stack.store.runs.since(0)
    assert all("it ended before a job started" in each for each in refusals(command, refused.id))
    world.ask()
    assert all("has not started yet" in each for each in refusals(command, world.job().run_id))
    assert "either" in command("runs", "show", refused.id, "--prompt", "--transcript").message


def test_a_run_whose_job_sent_nothing_says_so(world, command):
    world.apply(KEPT)
    world.ask()
    job = started(world)
    assert all(" yet. " in each for each in refusals(command, job.run_id))
    job.finish(status="failed")
    assert all("ended before its agent began" in each for each in refusals(command, job.run_id))


def test_a_run_that_was_passed_on_names_the_run_that_took_it(world, command):
    thread = world.ask()
    job = started(world)
    thread.reply("@bellpull-developer and the other file")
    world.pump()
    (second,) = job.steer()
    job.steer(second)
    assert all(f"agent of run {job.run_id}" in each for each in refusals(command, second))
    assert "and the other file" in command("runs", "show", second).stdout


def test_a_missing_transcript_says_how_to_opt_in(world, command):
    world.ask()
    assert "`transcripts: {keep_days: 14}`" in refusals(command, started(world).run_id)[1]


def test_an_expired_transcript_says_so(world, command, monkeypatch):
    monkeypatch.setattr(world.stack, "store", Store(world.stack.table, world.clock))
    monkeypatch.setattr(world.stack, "clock", world.clock)
    world.apply(KEPT)
    world.ask()
    job = started(world)
    job.call("transcript", {"text": "Steps."})
    job.finish()
    world.clock.now += 3 * 86_400 - 60
    shown = json.loads(command("runs", "show", job.run_id, "--transcript", "--json").stdout)
    assert shown["transcript"] == "Steps."
    world.clock.now += 60
    message = command("runs", "show", job.run_id, "--transcript").message
    assert message == f"The transcript expired at {shown['expires_at']}: `keep_days` was 3."
    world.clock.now += 90 * 86_400
    assert all("has expired" in each for each in refusals(command, job.run_id))


def test_a_run_of_an_earlier_release_says_so(world, command):
    world.ask()
    run_id, briefs = started(world).run_id, world.stack.store.briefs
    briefs.put(run_id, briefs.get(run_id).model_copy(update={"about_agent": None}))
    assert all("an earlier release" in each for each in refusals(command, run_id))
    assert "please look" in command("runs", "show", run_id).stdout
