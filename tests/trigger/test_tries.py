"""Whether a try is left, on both sides of each line."""

import time
from types import SimpleNamespace

import pytest

from bellpull.clients.gitlab.transport import GitLabFault
from bellpull.errors import MAX_TRIES, PassingFault, RateLimited, Refused
from bellpull.outages import gitlab_is_away
from bellpull.store.records import Outage, Outcome, Run
from bellpull.trigger.tries import Tries

HOUR, DAY = 3600, 86_400
NOW = int(time.time())
STEPS = {
    "start": {},
    "commit": {"outcome": Outcome(), "change_parts": 1},
    "review": {"outcome": Outcome(), "review_parts": 1},
    "actions": {"outcome": Outcome(), "action_parts": 1},
    "delivery": {"outcome": Outcome()},
}


class Limit(GitLabFault, RateLimited):
    pass


@pytest.fixture
def tries_at(world):
    world.clock.now = NOW

    def build(step, used=MAX_TRIES, outage=None):
        is_ending = step != "start"
        fields = STEPS[step] | {"ending_tries" if is_ending else "tries": used, "outage": outage}
        run = Run(id="a", adapter_key="probe", request={}, created_at=0, **fields)
        return Tries(world.services, SimpleNamespace(run=run), is_ending=is_ending)

    return build


def since(seconds, step="commit"):
    return Outage(since=NOW - seconds, is_ending=step != "start")


def test_counted_tries_end_at_the_lowest_limit(tries_at):
    for step in ("start", "commit"):
        assert [tries_at(step, used).are_spent() for used in (MAX_TRIES, MAX_TRIES + 1)] == [False, True]
        for own, most in ((MAX_TRIES, MAX_TRIES), (5, MAX_TRIES), (MAX_TRIES, 5)):
            fault, last = PassingFault("No.", max_tries=own), min(own, most)
            assert [tries_at(step, used).is_one_left(fault, most) for used in (last - 1, last)] == [
                True,
                False,
            ]
    assert not tries_at("delivery", 1).is_one_left(Refused("No."))
    assert [tries_at("review", used).is_last() for used in (MAX_TRIES - 1, MAX_TRIES)] == [False, True]


def test_only_a_delivery_waits_for_another_service_and_gitlab_is_not_asked(world, tries_at):
    world.gitlab.calls.clear()
    assert [step for step in STEPS if tries_at(step).is_one_left(PassingFault("Down."))] == ["delivery"]
    assert not tries_at("delivery").is_one_left(PassingFault("Down.", max_tries=MAX_TRIES - 1))
    assert world.gitlab.calls == []


@pytest.mark.parametrize(("status", "is_away"), [(None, False), (401, False), (403, False), (502, True)])
def test_gitlab_is_waited_for_only_if_it_fails_at_a_simple_call_too(world, tries_at, status, is_away):
    if status:
        world.gitlab.fail("GET", "/user$", status=status, times=None)
    assert {tries_at(step).is_one_left(GitLabFault("502")) for step in STEPS} == {is_away}
    assert not gitlab_is_away(world.services, PassingFault("Slack answered 503."))


@pytest.mark.parametrize(
    ("status", "answer", "is_away"),
    [
        (503, {"headers": {"Retry-After": "900"}}, True),
        (503, {}, False),
        (500, {"headers": {"Retry-After": "900"}}, False),
        (403, {"message": "It is in (read-only) maintenance mode."}, True),
        (403, {"message": "The repository is temporarily read-only."}, True),
        (403, {"message": "No writes on a read-only instance"}, True),
        (403, {"message": "The group is over its limit, and in a read-only state."}, False),
        (400, {"message": "The branch 'maintenance mode' is invalid."}, False),
    ],
)
def test_gitlab_is_also_waited_for_if_it_says_that_it_is_closed_for_now(
    world, tries_at, status, answer, is_away
):
    world.gitlab.fail("POST", "/issues", status=status, **answer)
    with pytest.raises((GitLabFault, Refused)) as raised:
        world.services.gitlab_manager(world.services.config()).request("post", "/projects/1/issues")
    assert tries_at("commit").is_one_left(raised.value) == is_away


def test_it_is_asked_once_in_a_try_and_waited_for_a_day_at_each_end_of_a_run(world, tries_at):
    world.gitlab.fail("GET", "/user$", status=502, times=None)
    world.gitlab.calls.clear()
    fault, tries = GitLabFault("502"), tries_at("commit", outage=since(DAY - 1))
    assert tries.is_one_left(fault) and tries.is_one_left(fault) and len(world.gitlab.calls) == 1
    assert not tries_at("commit", outage=since(DAY)).is_one_left(fault)
    assert not tries_at("start", outage=since(DAY, "start")).is_one_left(fault)
    assert tries_at("commit", outage=since(DAY, "start")).pause_after([fault]) == (fault, 2, since(0))


def test_finished_work_waits_out_a_rate_limit_for_an_hour(tries_at):
    left = [tries_at("review", outage=since(waited)).is_one_left(Limit("429")) for waited in (HOUR - 1, HOUR)]
    assert left == [True, False] and not tries_at("start").is_one_left(Limit("429"))


def test_a_try_is_counted_if_any_of_its_faults_is_no_outage(tries_at):
    faults = [PassingFault("Down.", retry_after=30), GitLabFault("500")]
    assert tries_at("delivery", 1).pause_after(faults) == (faults[0], 30, None)
    assert tries_at("delivery", 1).pause_after(faults[:1]) == (faults[0], 30, since(0))
