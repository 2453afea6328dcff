"""A group's places and its line, at their exact limits."""

import pytest

from bellpull.store import places as module
from tests.world import aws


@pytest.fixture
def places(bare_world):
    return bare_world.services.store.places


def ask(places, runs, limit):
    """Capitals are runs that started by themselves."""
    for run in runs:
        line = places.take_or_join("acme", run, limit, is_unasked=run.isupper())
    return "".join(sorted(line.running)), "".join(line.asked + line.unasked)


@pytest.mark.parametrize(
    ("limit", "expected"), [(1, ("A", "BC")), (3, ("A", "BC")), (4, ("AB", "C")), (6, ("ABC", ""))]
)
def test_automatic_runs_take_half_of_the_places(places, limit, expected):
    assert ask(places, "ABCABC", limit) == expected


def test_a_free_place_is_kept_for_the_first_person_and_then_the_first_automatic_run(places):
    assert ask(places, "abXYcd", 2) == ("ab", "cdXY")
    assert places.leave("acme", "a").first == "c"
    assert ask(places, "deX", 2) == ("b", "cdeXY")
    assert ask(places, "c", 2) == ("bc", "deXY")
    for run in "edbcc":
        places.leave("acme", run)
    assert ask(places, "ZY", 2) == ("", "XYZ")
    assert ask(places, "XYf", 2) == ("Xf", "YZ")
    assert places.leave("acme", "X").may_start(2) == ["Y"]
    assert places.leave("acme", "Z").may_start(0) == []
    assert ask(places, "Y", 2) == ("Yf", "")


def test_an_automatic_run_that_has_waited_gets_the_only_place(places):
    ask(places, "aX", 1)
    assert places.leave("acme", "a").may_start(1) == ["X"]


def test_automatic_runs_cannot_fill_the_line_for_people(places, monkeypatch):
    monkeypatch.setattr(module, "MAX_WAITING", 2)
    assert ask(places, "aXYZbcd", 1) == ("a", "bcXY")


def test_the_line_holds_five_hundred(bare_world, places):
    ask(places, "a", 1)
    (row,) = aws.rows()
    row["line"] = {"L": [{"S": str(number)} for number in range(499)]}
    bare_world.clients["dynamodb"].put_item(TableName=aws.TABLE, Item=row)
    assert ask(places, "bc", 1)[1].endswith("498b")


def test_a_place_that_an_earlier_release_gave_back_is_free(bare_world, places):
    ask(places, "X", 1)
    bare_world.services.store.counters.give_back("running#acme", "X")
    assert ask(places, "YZ", 2) == ("Y", "Z")


def test_a_run_that_cannot_wait_takes_any_free_place_and_joins_no_line(places):
    ask(places, "XY", 2)
    assert [places.take_at_once("acme", run, 2) for run in "aba"] == [True, False, True]
    assert places.get("acme") == ({"X", "a"}, {"X"}, [], ["Y"])
