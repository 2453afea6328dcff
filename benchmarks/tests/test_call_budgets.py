"""The call counts of docs/performance.md."""

import pytest

from benchmarks import calls
from tests.world.reviews.rounds import Rounds, at


@pytest.fixture
def warm(world):
    calls.warm_up(world)
    return world


def test_an_irrelevant_event_stops_at_the_edge(warm):
    assert calls.irrelevant_event(warm) == calls.Calls(gitlab=0, table=0, queue=0)


@pytest.mark.parametrize(("username", "budget"), [("developer", 3), ("owner", 4)], ids=["seen", "unseen"])
def test_the_acknowledgement_waits_for_few_calls(warm, username, budget):
    acknowledged, _ = calls.mention(warm, username)
    assert 0 < acknowledged.gitlab <= budget
    assert 0 < acknowledged.table <= 4


@pytest.mark.parametrize(
    ("username", "item", "budget"),
    [("developer", "issues/1", 16), ("owner", "issues/1", 17), ("developer", "merge_requests/1", 20)],
    ids=["seen", "unseen", "merge request"],
)
def test_a_whole_mention_makes_few_gitlab_calls(warm, username, item, budget):
    acknowledged, whole = calls.mention(warm, username, item)
    assert (acknowledged.gitlab, whole.gitlab) == (3 if username == "developer" else 4, budget)


@pytest.mark.parametrize(("changes", "budget"), [(None, 9), ({"new": b"new"}, 23)], ids=["answer", "change"])
def test_a_run_takes_few_of_the_managers_calls(warm, changes, budget):
    warm.gitlab.calls.clear()
    warm.ask()
    warm.answer(changes=changes)
    warm.drain()
    assert 0 < sum(call.username == "bellpull-manager" for call in warm.gitlab.calls) <= budget


def _answer(world):
    world.ask()
    world.answer()


def _change(world):
    world.ask()
    world.answer(changes={"new": b"new"})


def _review(world):
    Rounds(world).review(at(3))


@pytest.mark.parametrize("request_", [_answer, _change, _review])
def test_no_invocation_reads_the_configuration_twice(warm, request_):
    with calls.config_reads(warm) as reads:
        request_(warm)
        warm.drain()
    assert {count for _, count in reads} == {1}, reads
