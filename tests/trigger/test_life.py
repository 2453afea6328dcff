"""The table of a run's life is what runs do and what the manual draws, and every run gets to its end."""

import typing

import pytest

from bellpull.cli.redrive import send_again
from bellpull.errors import MAX_TRIES
from bellpull.store.records import Run, RunFields
from bellpull.store.run_row import RunRow
from bellpull.trigger import PassingFault, Reason, stop_run
from bellpull.trigger.life import LIFE, OUTCOMES, State, stage_of
from bellpull.trigger.tries import Tries
from tests.world import aws
from tests.world.paths import ROOT
from tests.world.reviews.posted import hand_in_review
from tests.world.slack import SLACK_CONFIG
from tests.world.world import CONFIG

BOT = "@bellpull-developer"
STAGES = LIFE[::-1]
OPEN = [stage for stage in STAGES if list(State).index(stage.state) < list(State).index(State.PUBLISHING)]
HOOKS = [
    "__init__",
    "from_callback_context",
    "on_request_received",
    "build_trigger_bundle",
    "build_callback_context",
    "on_flow_started",
    "deliver_result",
    "on_flow_completed",
]


class Killed(BaseException):
    pass


def diagram():
    def lines(stages):
        for stage in stages:
            yield f"{stage.state}: {stage.state} ({stage.actor})"
            yield from (f"{stage.state} --> {state}: {cause}" for state, cause in stage.moves.items())

    return "\n".join(
        [
            "stateDiagram-v2",
            '    state "no outcome yet" as open {',
            *(f"        {line}" for line in [f"[*] --> {OPEN[0].state}", *lines(OPEN)]),
            "    }",
            *(f"    open --> {state}: {cause}" for state, cause in OUTCOMES.items()),
            *(f"    {line}" for line in lines(stage for stage in STAGES if stage not in OPEN)),
        ]
    )


def test_the_manual_draws_the_table():
    page = (ROOT / "docs" / "architecture.md").read_text()
    assert f"```mermaid\n{diagram()}\n```" in page, diagram()


def test_runs_make_every_move_of_the_table_and_no_other(world, monkeypatch):
    states, moves, read_row = {}, set(), RunRow.as_run

    def watched(row):
        run = read_row(row)
        state = stage_of(run).state
        moves.add((states.get(run.id, state), state))
        states[run.id] = state
        return run

    monkeypatch.setattr(RunRow, "as_run", watched)
    thread = world.ask()
    for username in ("developer", "guest", "contractor"):
        thread.reply(f"{BOT} more", username)
    world.pump()
    thread.reply(f"{BOT} stop", "contractor")
    world.pump()
    world.answer(changes={"new": b"new"})
    world.gitlab.fail("POST", "/notes$", status=400)
    world.answer()
    send_again(world.stack, dry_run=False)
    world.pump()
    for changes, reviews in ((None, False), ({"fourth": b"new"}, False), (None, True)):
        world.ask()
        job = world.job()
        job.start()
        if reviews:
            hand_in_review(job, [])
        job.finish(changes=changes, actions=[{"action": "unknown"}])
        world.pump()
    for changes in ({"other": b"new"}, None):
        world.ask()
        job = world.job()
        job.start()
        hand_in_review(job, [])
        job.finish(changes=changes)
        with monkeypatch.context() as patch:
            patch.setattr(Tries, "are_spent", lambda *_, changes=changes: not changes)
            world.pump()
    world.ask()
    world.job().run(changes={"third": b"new"})
    with monkeypatch.context() as patch:
        patch.setattr(Tries, "are_spent", lambda *_: True)
        world.pump()
    send_again(world.stack, dry_run=False)
    world.pump()

    own = {(stage.state, state) for stage in LIFE for state in stage.moves}
    by_outcome = {(stage.state, state) for stage in OPEN for state in OUTCOMES}
    assert {(old, new) for old, new in moves if old != new} - by_outcome == own
    assert {new for _, new in moves & by_outcome} == set(OUTCOMES) and set(states.values()) == {State.ENDED}


def test_each_field_that_can_be_written_has_the_type_that_it_is_read_as():
    read_as = typing.get_type_hints(Run)
    assert {name: read_as[name] for name in RunFields.__annotations__} == typing.get_type_hints(RunFields)


def survive(action):
    try:
        action()
    except (Killed, RuntimeError):
        return False
    return True


def live_on(world, probe):
    """Let days pass. The job does its part, and a function that dies is only a lost message."""
    for turn in range(60):
        for job in world.new_jobs():
            job.run()
        world.clock.now += 180 if turn < 10 else 4 * 3600
        world.invoke("ReconcilerFunction", {})
        while not survive(world.pump):
            world.queues.messages[:] = [m for m in world.queues.messages if "DeadLetter" in m.queue]
        if world.workflow(probe.run_id).closed_at:
            break
    return world.workflow(probe.run_id)


@pytest.mark.parametrize("error", [RuntimeError("no"), PassingFault("Down."), Killed()], ids=repr)
@pytest.mark.parametrize("hook", HOOKS)
def test_a_run_closes_whatever_its_adapter_does(world, probe, monkeypatch, hook, error):
    def broken(*_):
        raise error

    monkeypatch.setattr(probe, "thread_key", lambda *_: "one")
    probe(world.services).enrol(probe.request_type(run_id=probe.run_id))
    monkeypatch.setattr(probe, hook, broken)
    run = live_on(world, probe)
    assert run.closed_at and run.tries <= MAX_TRIES + 1 and run.ending_tries <= MAX_TRIES + 1
    assert world.services.store.places.get("acme").running == set()
    assert world.services.store.threads.get("one").line == []
    is_told = bool({"deliver_result", "deliver_error"} & set(probe.calls))
    assert is_told or (run.undelivered and world.queues.bodies("CallbackDeadLetterQueue"))


@pytest.mark.parametrize("field", ["request", "callback_context"])
def test_so_does_one_whose_stored_request_or_context_no_longer_opens(world, probe, field):
    probe.raises["on_request_received" if field == "request" else "on_flow_started"] = [PassingFault("Down.")]
    probe.fire()
    (row,) = (row for row in aws.rows() if row["sk"]["S"] == "run")
    row["fields"]["M"][field] = {"S": '{"adapter": "probe"}'}
    assert live_on(world, probe).undelivered == "ValidationError"


@pytest.mark.parametrize(
    ("method", "path"), [("POST", "/pipeline$"), ("GET", r"/issues/1$")], ids=["starting", "authorising"]
)
def test_a_stop_waits_for_no_back_off_and_the_ending_has_tries_of_its_own(world, method, path):
    world.gitlab.fail(method, path, status=429, times=None, headers={"Retry-After": "900"})
    thread = world.ask()
    world.pass_minutes(16 * (MAX_TRIES - 2))
    (run,) = world.services.store.runs.since(0)
    assert run.tries == MAX_TRIES - 1 and run.outcome is None
    world.gitlab.fail("PUT", "/notes/", status=503, times=3)
    thread.reply(f"{BOT} stop")
    began = world.clock()
    world.pump()
    assert world.workflow(run.id).ending_tries == 1
    while "stopped by developer" not in thread.posts()[0]:
        world.clock.now += 1
        world.pump()
        assert world.clock() - began < 30


def test_a_stop_that_comes_during_a_failing_try_does_not_wait_for_its_pause(world, probe, monkeypatch):
    def stopped_meanwhile(self, request):
        stop_run(world.services, request.run_id, "somebody")
        world.pump()
        raise PassingFault("Down.", retry_after=900)

    monkeypatch.setattr(probe, "build_trigger_bundle", stopped_meanwhile)
    probe.fire()
    world.pump()
    assert probe.args["on_flow_failed"] == (Reason.STOPPED, None)


def test_the_endings_pause_is_kept_whatever_wakes_the_run(world, probe):
    probe.raises["deliver_result"] = [PassingFault("Down.", retry_after=300)]
    probe.fire()
    world.answer()
    stop_run(world.services, probe.run_id, "somebody")
    world.pass_minutes(4)
    assert probe.calls.count("deliver_result") == 1
    world.pass_minutes(2)
    assert probe.calls.count("deliver_result") == 2


def test_only_a_try_that_follows_a_broken_one_may_have_posted(world, probe, monkeypatch):
    seen = []

    def deliver(self, *_):
        seen.append(self.may_have_posted)
        if len(seen) == 1:
            raise PassingFault("Down.")

    monkeypatch.setattr(probe, "deliver_result", deliver)
    probe.raises["build_trigger_bundle"] = [PassingFault("Down.")] * 3
    probe.fire()
    world.drain()
    world.answer()
    world.drain()
    assert seen == [False, True]


def test_a_dead_events_url_holds_up_nobodys_turn(world, client):
    for goal in ("First.", "Second."):
        client.start(thread="one", goal=goal)
    world.pump()
    client.receiver.statuses += [(503, {})] * 50
    world.answer("Answer one")
    assert "> Answer one" in world.answer().brief["goal"]


@pytest.mark.parametrize("is_posted", [False, True])
def test_a_follow_up_gets_the_earlier_answer_once_although_its_delivery_is_slow(world, is_posted):
    thread = world.ask()
    thread.reply(f"{BOT} second")
    world.pump()
    world.gitlab.fail("POST", "/notes$", status=503, after_effect=is_posted)
    world.answer("Answer one")
    job = world.job()
    assert job.start() and job.brief["goal"].count("Answer one") == 1


def test_but_the_turn_waits_until_the_changes_are_published(world):
    thread = world.ask()
    thread.reply(f"{BOT} second")
    world.pump()
    world.gitlab.fail("POST", "/merge_requests$", status=503)
    first = world.answer(changes={"new": b"new"})
    assert world.new_jobs() == []
    world.drain()
    assert world.answer().brief["clone"]["ref"].endswith(f"-{first.run_id[:8]}")


def test_a_request_with_no_project_keeps_the_image_of_its_groups_own_agent(world, slack):
    world.apply(CONFIG + "    agent: claude-code\n" + SLACK_CONFIG)
    world.ask()
    world.gitlab.calls.clear()
    slack.ask(channel="C0GENERAL")
    assert len(world.pipelines()) == 2
    assert [call for call in world.gitlab.calls if call.path.endswith("/repository/commits")] == []
