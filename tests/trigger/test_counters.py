"""The counters behind the limits, at their exact lines."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from bellpull.catalog.config import Limits
from bellpull.errors import FlowError, PassingFault
from bellpull.store.waits import QueueTicket
from bellpull.trigger import limits
from bellpull.trigger.limits import is_busy
from tests.world import aws
from tests.world.world import CONFIG


@pytest.fixture
def counters(bare_world):
    return bare_world.services.store.counters


def test_a_counter_takes_up_to_its_limit_and_a_run_that_it_holds_again(counters):
    assert [counters.take("c", run, 2) for run in "abca"] == [True, True, False, True]
    assert counters.take("other", "c", 1)
    counters.give_back("other", "c")
    assert [counters.taken(name) for name in ("c", "other", "new")] == [2, 0, 0]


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


def a_run(run_id, *, unasked=False, is_old=False):
    """A run with a ticket or, as an earlier release stored it, with only a launch."""
    ticket = QueueTicket(group="acme", project_path="acme/shop", user_id=1, unasked=unasked, hour=0)
    project = SimpleNamespace(group="acme", path="acme/shop")
    launch = SimpleNamespace(project=project, user=SimpleNamespace(id=1), unasked=unasked, hour=0)
    stored = {"ticket": None, "launch": launch} if is_old else {"ticket": ticket, "launch": None}
    return SimpleNamespace(id=run_id, launched=launch, cloned=False, cost_usd=None, **stored)


def refusal(world, run, **values):
    try:
        limits.take(world.services, run, Limits(**values))
    except FlowError as error:
        return error.detail
    return ""


@pytest.mark.parametrize("is_old", [False, True])
def test_only_a_persons_own_requests_are_refused_for_their_hour(bare_world, is_old):
    runs = [a_run(name, unasked=name.isupper(), is_old=is_old) for name in "XYab"]
    refused = [run.id for run in runs if refusal(bare_world, run, runs_per_person_per_hour=1)]
    assert refused == ["b"]
    limits.give_back(bare_world.services, runs[2])
    assert not refusal(bare_world, runs[3], runs_per_person_per_hour=1)


def test_each_sponsored_flow_has_an_hour_apart_from_its_sponsors(counters):
    own = a_run("a", unasked=True).ticket
    flows = ["triage/v1", "triage/v1", "fix_pipeline/v1", None]
    names = [limits.hourly_counter(own.model_copy(update={"sponsored_flow": flow})) for flow in flows]
    assert [counters.take(name, str(n), 1) for n, name in enumerate(names)] == [True, False, True, True]
    assert names[0] == "hourly#acme#1#0#sponsored#triage/v1"


def test_a_run_that_was_prepared_in_a_later_hour_gives_back_the_hour_that_it_took(bare_world):
    run = a_run("a")
    assert not refusal(bare_world, run, runs_per_person_per_hour=1)
    run.launch, run.launched.hour = run.launched, 1
    limits.give_back(bare_world.services, run)
    assert not refusal(bare_world, a_run("b"), runs_per_person_per_hour=1)


def test_a_limit_of_nought_refuses_at_once_and_says_which(bare_world):
    assert "0 concurrent runs" in refusal(bare_world, a_run("a"), concurrent_runs=0)
    assert "You may start 0" in refusal(bare_world, a_run("a"), runs_per_person_per_hour=0)
    assert "0 automatic runs" in refusal(bare_world, a_run("a", unasked=True), runs_per_person_per_hour=0)


def test_a_run_that_was_never_authorised_takes_nothing_and_gives_nothing_back(bare_world):
    run = SimpleNamespace(ticket=None, launch=None)
    with pytest.raises(ValueError, match="not been authorised"):
        limits.take(bare_world.services, run, Limits())
    limits.give_back(bare_world.services, run)
    assert aws.rows() == []


@pytest.mark.parametrize(("seconds", "is_refused"), [(-1, True), (0, False)])
def test_a_spent_month_ends_at_midnight(bare_world, counters, seconds, is_refused):
    bare_world.clock.now = datetime(2031, 3, 1, tzinfo=UTC).timestamp() + seconds
    counters.spend("spend#acme#2031-02", "earlier", 1)
    assert ("lifts on 2031-03-01" in refusal(bare_world, a_run("a"), monthly_spend_usd=1)) is is_refused


def test_a_run_that_an_earlier_release_prepared_gets_a_place_or_is_refused(bare_world):
    limits.take_place_at_once(bare_world.services, a_run("a", is_old=True), 1)
    with pytest.raises(FlowError, match="may have 1 concurrent runs"):
        limits.take_place_at_once(bare_world.services, a_run("b", is_old=True), 1)


def test_a_run_that_leaves_its_place_wakes_the_next_within_two_minutes(bare_world, monkeypatch):
    woken = []
    monkeypatch.setattr(limits, "wake", lambda _, *more: woken.append(more))
    for name in "ab":
        bare_world.services.store.places.take_or_join("acme", name, 1, is_unasked=False)
    limits.give_back(bare_world.services, a_run("a"))
    assert woken == [("b", 120)]
