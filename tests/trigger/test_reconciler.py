"""A reconciler that runs out of time starves nobody."""

import pytest

from bellpull.errors import PassingFault
from bellpull.trigger import Run
from tests.world.aws import client_error


@pytest.fixture
def due(world):
    """Runs in every shard, the longest due first."""
    run_ids = [f"run-{number}" for number in range(25)]
    for run_id in run_ids:
        world.services.store.runs.enrol(
            Run(id=run_id, adapter_key="webhook", request={}, created_at=world.clock())
        )
        world.clock.now += 1
    world.clock.now += 3600
    return run_ids


def test_the_longest_due_are_woken_first_and_ten_to_a_call(world, due):
    world.invoke("ReconcilerFunction", {})
    assert [body["run_id"] for body in world.queues.bodies("RetryQueue")] == due
    assert sum(name.startswith("sqs:") for name in world.aws_calls) == 3


def test_overdue_runs_are_counted_even_when_none_can_be_woken(world, due, metrics):
    def down(**_):
        raise client_error("InternalFailure", "SendMessageBatch")

    world.queues.send_message_batch = down
    with pytest.raises(PassingFault):
        world.invoke("ReconcilerFunction", {})
    assert metrics("RunsOverdue")
