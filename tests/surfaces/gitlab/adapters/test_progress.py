"""The progress note: what the agent is doing, and at the end what it ran."""

import pytest

from bellpull.store.commands import CommandRecord
from bellpull.surfaces.gitlab.adapters.rendering import progress, with_commands
from bellpull.trigger.advance import advance
from tests.world.jobs.real import run_real_job
from tests.world.markdown.as_gitlab import Rendered, quick_actions
from tests.world.markdown.strategies import ACTIONS, PINGS, notes

RECORD = {"first": [{"command": "make", "exit_status": 2}, {"command": "make test"}], "last": []}


@pytest.fixture
def running(world):
    thread = world.ask()
    job = world.job()
    job.start()
    return thread, job


def tell(job, text, after=0, **more):
    job.world.clock.now += after
    assert job.call("checkpoints", {"sequence": 1, "text": text, **more})[0] == 200
    job.world.pump()


def edits(world):
    return sum(call.method == "PUT" and "/notes/" in call.path for call in world.gitlab.calls)


def test_progress_waits_out_15_seconds_and_the_newest_is_never_lost(world, running):
    thread, job = running
    tell(job, "Reading", after=15)
    before = edits(world)
    tell(job, "Editing", after=7)
    tell(job, "Testing @all", after=7)
    assert "> Reading" in thread.posts()[0] and edits(world) == before
    world.clock.now += 1
    world.pump()
    assert "> Testing @\u2060all" in thread.posts()[0]
    world.drain()
    assert edits(world) == before + 1


def test_in_a_long_run_the_pause_grows_to_a_minute(world, running):
    thread, job = running
    tell(job, "Reading", after=600)
    tell(job, "Editing", after=59)
    assert "> Reading" in thread.posts()[0]
    world.clock.now += 1
    world.pump()
    assert "> Editing" in thread.posts()[0]


def test_its_edits_come_back_no_further_than_the_edge(world, running):
    world.pump()
    world.clock.now += 15
    running[1].call("checkpoints", {"sequence": 1, "text": "Installing @scope/a"})
    world.route_event(world.bus.pending.pop())
    ((headers, body),) = world.webhooks
    assert world.deliver(body, headers) == 200 and world.queues.messages == []


def test_late_progress_is_never_shown_over_the_ending(world, running):
    thread, job = running
    tell(job, "Reading", after=15)
    tell(job, "Editing", after=7)
    job.finish()
    world.drain()
    advance(world.services, job.run_id, has_progress=True)
    assert thread.posts()[0].startswith("✅") and "Editing" not in thread.posts()[0]


@pytest.mark.parametrize("status", ["succeeded", "failed", "timed_out"])
def test_the_ending_folds_the_commands(world, running, status):
    thread, job = running
    job.finish(status=status, commands=RECORD)
    world.pump()
    page = Rendered(thread.posts()[0])
    assert (
        "exit 2   make\nexit ?   make test\n",
        ("DOCUMENT_FRAGMENT", "details", "pre", "code"),
    ) in page.texts
    assert page.shows("The agent ran 2 commands")


def test_a_stopped_run_has_the_commands_of_its_last_heartbeat(world, running):
    thread, job = running
    tell(job, "", commands=RECORD)
    thread.reply("@bellpull-developer stop")
    world.pump()
    assert "stopped" in thread.posts()[0] and "exit 2   make" in thread.posts()[0]


def test_the_gateway_redacts_and_bounds_the_record_too(world, running):
    thread, job = running
    many = [{"command": f"curl sandbox-bellpull-manager\n{'x' * 900}", "exit_status": 10**30}] * 90
    job.finish(commands={"first": many, "last": many})
    world.pump()
    note = thread.posts()[0]
    assert note.count("exit ?   curl [redacted] x") == 50 and "130 more" in note and len(note) < 17_000


def test_neither_progress_nor_a_command_can_act_or_leave_its_place(world, running):
    run = world.workflow(running[1].run_id)
    for text in list(notes(7, [*PINGS, *ACTIONS, "\n```\n</details>\n/close @all"]))[:150]:
        record = CommandRecord(first=[{"command": text}], last=[]).cleaned(str)
        for note in (progress(text, run), with_commands("Done.", record)):
            page = Rendered(f"{note}\n\n<!--marker-->")
            assert (page.pings, quick_actions(note), page.comments) == ([], [], [("marker", ())]), text


def test_a_real_job_tells_the_thread_of_its_commands_and_of_broken_guidance(world, tmp_path):
    file = {"action": "create", "file_path": "AGENTS.md", "content": "Use tabs. @docs/gone.md"}
    shop = world.api("owner").projects.get("acme/web/shop")
    shop.commits.create({"branch": "main", "commit_message": "Guide agents", "actions": [file]})
    thread = world.ask()
    lines = """'{"command": "make test", "exit_status": 1}' 'broken' """
    run_real_job(world, f'printf "%s\\n" {lines} >"$BELLPULL_AGENT_DIR/commands.jsonl"; grep tabs', tmp_path)
    note, answer = thread.posts()
    assert "exit 1   make test" in note
    assert answer.startswith("Use tabs.") and "`docs/gone.md`, which `AGENTS.md` imports, does not" in answer
