"""From a finished workload to one ending."""

import pytest

from bellpull.trigger import PassingFault, Reason
from bellpull.trigger.registry import ADAPTERS
from bellpull.trigger.waking import announce_finish


def test_a_repeated_event_delivers_once(world, probe):
    probe.fire()
    world.answer()
    announce_finish(world.services, probe.run_id)
    world.pump()
    assert probe.calls.count("deliver_result") == probe.calls.count("on_flow_completed") == 1


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        ({"status": "failed"}, Reason.FLOW_FAILED),
        ({"status": "timed_out"}, Reason.TIMED_OUT),
        ({"answer": " \n"}, Reason.NO_RESPONSE),
    ],
)
def test_a_failed_run_reaches_the_failure_hook_with_its_workflow(world, probe, result, reason):
    probe.fire()
    world.answer(**result)
    given, workflow = probe.args["on_flow_failed"]
    assert (given, workflow.id) == (reason, probe.run_id)
    assert "deliver_result" not in probe.calls


def test_a_run_with_no_callback_context_is_closed_without_hooks(world, probe):
    probe.own_context = None
    probe.fire()
    world.answer()
    assert probe.calls[-1] == "build_callback_context"
    assert world.workflow(probe.run_id).closed_at


def test_an_unknown_adapter_key_is_logged_and_skipped(world, probe, metrics):
    probe.fire()
    del ADAPTERS["probe"]
    world.answer()
    assert "deliver_result" not in probe.calls
    assert len(metrics("UnknownAdapters")) == 1


def test_delivery_is_retried_until_it_is_done(world, probe):
    probe.raises["deliver_result"] = [PassingFault("Down."), PassingFault("Down.")]
    probe.fire()
    world.answer()
    world.drain()
    assert probe.calls[-4:] == ["deliver_result"] * 3 + ["on_flow_completed"]


def test_a_retry_for_the_completion_hook_does_not_deliver_again(world, probe):
    probe.raises["on_flow_completed"] = [PassingFault("Down.")]
    probe.fire()
    world.answer()
    world.drain()
    assert probe.calls[-3:] == ["deliver_result", "on_flow_completed", "on_flow_completed"]


def test_an_impossible_delivery_is_kept_and_does_not_stop_the_next_hook(world, probe):
    probe.raises["deliver_result"] = [RuntimeError("no")]
    probe.fire()
    world.answer()
    assert probe.calls[-1] == "on_flow_completed"
    assert world.workflow(probe.run_id).undelivered == "RuntimeError"
    assert [body["run_id"] for body in world.queues.bodies("CallbackDeadLetterQueue")] == [probe.run_id]


def test_a_job_that_finishes_during_the_start_hook_is_ended_after_it(world, probe, monkeypatch):
    def slow_hook(self, context, workflow):
        world.answer()
        probe.calls.append("on_flow_started")

    monkeypatch.setattr(probe, "on_flow_started", slow_hook)
    probe.fire()
    world.pump()
    assert probe.calls[-3:] == ["on_flow_started", "deliver_result", "on_flow_completed"]
