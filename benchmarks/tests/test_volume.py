"""The benchmark of many requests holds at a small size, and sees each fault that it looks for."""

import itertools

import pytest

from bellpull.surfaces.gitlab.triggers import note_edits
from bellpull.trigger import limits
from benchmarks import volume

pytestmark = pytest.mark.slow


def missed():
    return {row.measure: row.found for row in volume.measure(18) if not row.holds}


def test_every_target_holds():
    assert missed() == {}


def test_it_sees_a_delivery_that_is_taken_for_a_new_request(monkeypatch):
    numbers, run_id_for = itertools.count(), note_edits.run_id_for
    monkeypatch.setattr(note_edits, "run_id_for", lambda *parts: run_id_for(*parts, next(numbers)))
    monkeypatch.setattr(volume, "warm_up", lambda world: None)
    assert "18 doubled" in missed()["18 requests: endings"]


def test_it_sees_calls_that_grow_with_the_requests_before(monkeypatch):
    earlier, take = [], limits.take

    def take_after_reading_every_run(services, run, *more):
        earlier.append(run.id)
        for run_id in earlier:
            services.store.runs.get(run_id)
        take(services, run, *more)

    monkeypatch.setattr(limits, "take", take_after_reading_every_run)
    assert list(missed()) == ["The last request's table calls"]
