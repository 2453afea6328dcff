"""What every adapter has to do. A new adapter needs a driver in `tests/world/drivers.py`."""

import pytest

import bellpull.surfaces.adapters  # noqa: F401
from bellpull.surfaces.wording import WORDING
from bellpull.trigger import FlowError, Reason
from bellpull.trigger.registry import ADAPTERS
from bellpull.trigger.waking import announce_finish
from tests.world.drivers import DRIVERS, every_adapter, started

with_deliveries = pytest.mark.parametrize(
    "driver", [key for key in DRIVERS if key != "command"], indirect=True
)


def test_every_registered_adapter_has_a_driver(helpdesk_example, chatroom_example):
    """A push is no request, and gets no acknowledgement. `tests/surfaces/gitlab/triggers/test_pushes.py` has its contract.

    So it is with a new issue, in `test_new_issues.py` beside it.
    Nor can a person ask for a live check, which `tests/cli/test_live_check.py` covers,
    or for a schedule's turn, which `tests/surfaces/schedule` does.
    """
    without_driver = {"gitlab_push", "gitlab_new_issue", "gitlab_check", "schedule", "dry_run"}
    assert ADAPTERS.keys() - without_driver == DRIVERS.keys()


@with_deliveries
def test_a_bad_signature_is_refused(driver):
    assert driver.forge() == getattr(driver, "refusal", 401)
    driver.world.pump()
    assert driver.world.pipelines() == []


@with_deliveries
def test_its_own_message_and_an_unknown_event_start_nothing(driver):
    driver.own_message()
    assert driver.unknown_event() < 500
    driver.world.pump()
    assert driver.world.pipelines() == driver.world.queues.messages == []


@every_adapter
def test_a_duplicate_delivery_is_one_request(driver):
    world = started(driver)
    driver.duplicate()
    world.pump()
    world.answer()
    driver.duplicate()
    world.pump()
    assert len(world.pipelines()) == len(driver.acknowledgements()) == len(driver.endings()) == 1


@every_adapter
@pytest.mark.parametrize("result", [{"answer": "Forty-two"}, {"status": "failed", "detail": "Forty-two"}])
def test_one_ending_comes_from_the_stored_context_alone(driver, result):
    world = started(driver)
    assert driver.endings() == [] and driver.looks_busy()
    world.cold_start()
    job = world.job()
    world.services.store.runs.record(job.run_id, None, request={"client": "alerts"})
    job.run(**result)
    announce_finish(world.services, job.run_id)
    world.pump()
    (ending,) = driver.endings()
    assert "Forty-two" in ending and not driver.looks_busy()


@with_deliveries
def test_every_reason_has_its_own_wording_with_advice(driver):
    world = started(driver)
    stored = world.workflow(world.job().run_id).callback_context
    callbacks = driver.adapter_type.from_callback_context(stored, world.services)
    for reason in Reason:
        earlier = 0
        if getattr(driver, "cannot_edit", False):
            stored, earlier = stored | {"run_id": reason.replace("_", "")}, len(driver.endings())
        callbacks.on_flow_failed(callbacks.context_type.model_validate(stored), FlowError(reason))
        if getattr(driver, "cannot_edit", False):
            world.drain()
        (ending,) = driver.endings()[earlier:]
        what, advice = getattr(driver, "wording", WORDING)[reason]
        words = lambda text: "".join(filter(str.isalpha, text))  # noqa: E731
        assert words(what) in words(ending) and words(advice)[:12] in words(ending), reason
