"""The counters behind the limits, at their exact lines."""

from datetime import UTC, datetime

import pytest

from bellpull.catalog.config import Limits
from bellpull.errors import PassingFault
from bellpull.trigger.limits import is_busy
from tests.world import aws
from tests.world.world import CONFIG


@pytest.fixture
def counters(bare_world):
    return bare_world.services.store.counters


def test_a_counter_takes_up_to_its_limit_and_a_run_that_it_holds_again(counters):
    assert [counters.take("c", run, 2) for run in "abca"] == [True, True, False, True]
    assert counters.take("other", "c", 1)


def test_a_limit_of_nought_takes_no_new_run(counters):
    assert not counters.take("c", "a", 0)
    assert counters.take("c", "a", 1) and counters.take("c", "a", 0)


def test_giving_back_can_be_repeated_and_makes_no_row(counters):
    counters.give_back("c", "a")
    assert aws.rows() == []
    counters.take("c", "a", 1)
    for _ in range(2):
        counters.give_back("c", "a")
    assert counters.take("c", "b", 1)


def test_each_runs_cost_is_added_once(counters):
    counters.take("runs only", "a", 1)
    assert counters.spent("c") == counters.spent("runs only") == 0
    for run, usd in [("a", 2.5), ("a", 2.5), ("b", 0.000001)]:
        counters.spend("c", run, usd)
    assert counters.spent("c") == 2.500001


def test_rows_keep_their_keys_and_expire_after_ninety_days(bare_world, counters):
    counters.take("c", "a", 1)
    counters.spend("d", "a", 1)
    expiry = {"N": str(int(bare_world.clock() + 90 * 24 * 3600))}
    assert {(row["pk"]["S"], row["sk"]["S"]) for row in aws.rows()} == {
        ("LIMIT#c", "limit"),
        ("LIMIT#d", "limit"),
        ("RUN#a", "spent"),
    }
    assert [(row["format"], row["expires_at"]) for row in aws.rows()] == [({"N": "1"}, expiry)] * 3


@pytest.mark.parametrize("more", [{}, {"CancellationReasons": [{"Code": "TransactionConflict"}]}])
def test_a_cost_that_could_not_be_written_is_to_be_tried_again(bare_world, counters, monkeypatch, more):
    def conflict(**_):
        error = aws.client_error("TransactionCanceledException", "TransactWriteItems")
        error.response.update(more)
        raise error

    monkeypatch.setattr(bare_world.clients["dynamodb"], "transact_write_items", conflict)
    with pytest.raises(PassingFault):
        counters.spend("c", "a", 1)


@pytest.mark.parametrize(("spent", "is_refused"), [(0.999999, False), (1, True)])
def test_the_month_is_closed_once_its_limit_is_reached_also_in_february(world, spent, is_refused):
    world.clock.now = datetime(2031, 2, 15, tzinfo=UTC).timestamp()
    world.apply(CONFIG + "limits: {monthly_spend_usd: 1}")
    world.services.store.counters.spend("spend#acme#2031-02", "earlier", spent)
    assert ("That lifts on 2031-03-01." in world.ask().posts()[0]) is is_refused
    assert len(world.pipelines()) == (not is_refused)


@pytest.mark.parametrize(
    ("limit", "running", "expected"),
    [(1, "", False), (1, "a", True), (2, "a", False), (1, "ab", True), (0, "a", False)],
)
def test_a_group_is_busy_from_its_limit_on_unless_no_ending_would_make_room(
    bare_world, limit, running, expected
):
    for run in running:
        bare_world.services.store.places.take_at_once("acme", run, 2)
    assert is_busy(bare_world.services, "acme", Limits(concurrent_runs=limit)) is expected
