"""A file within the size limit must not take the run API's memory or time."""

import itertools
import tracemalloc

import pytest

from bellpull.reviews.parse import findings_file, json_files
from bellpull.reviews.parse.findings_file import READING_SECONDS
from tests.world.reviews.finding_files import read, result, sarif, sent
from tests.world.reviews.posted import started

BARE = {"message": {"text": "Wrong."}}
LONG = "a " * 500_000


@pytest.fixture(autouse=True)
def _still_clock(monkeypatch):
    """Tracing memory is slow, and on a busy machine the reader would run out of time."""
    monkeypatch.setattr(findings_file, "monotonic", lambda: 0)


def with_rule(results, **rule):
    return sarif(*results, tool={"driver": {"rules": [rule]}})


def peak_megabytes(content):
    tracemalloc.start()
    try:
        assert read(content).findings
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("over", [0, 1])
def test_values_have_a_cap_at_any_depth(monkeypatch, over):
    monkeypatch.setattr(json_files, "MAX_VALUES", 100)
    review = read({"message": "Wrong.", "more": [[0] * (96 + over)]})
    assert len(review.findings) == 1 - over
    assert review.problems == ("`findings.json` could not be read: it holds more than 100 values.",) * over


def test_a_shared_text_is_not_held_for_results_that_cannot_be_kept(monkeypatch):
    monkeypatch.setattr(findings_file, "MAX_KEPT_CHARACTERS", 50_000)
    results = [{"ruleIndex": 0, "message": {"id": "m"}}] * 400
    content = with_rule([*results, BARE | {"level": "error"}], messageStrings={"m": {"text": "😀" * 9_000}})
    assert peak_megabytes(content) < 4
    assert read(content).findings[0].text == "Wrong."


@pytest.mark.parametrize(
    "run",
    [{"artifacts": [0] * 10_000}, {"originalUriBaseIds": dict.fromkeys(range(10_000), 0)}],
    ids=["list", "object"],
)
def test_only_the_first_of_many_faults_is_looked_for(run):
    assert peak_megabytes({"runs": [run, {"results": [BARE]}]}) < 5


def test_only_the_first_location_is_read():
    assert peak_megabytes(sarif(BARE | {"locations": [{}] * 10_000})) < 5


@pytest.mark.parametrize(
    "content",
    [
        with_rule([BARE | {"ruleIndex": 0}], id=LONG),
        sarif(BARE, tool={"driver": {"name": LONG}}),
        {"source": LONG, "diagnostics": [{"message": "Wrong."}]},
    ],
    ids=["rule", "tool", "source"],
)
def test_a_shared_name_is_cut_before_each_finding_works_on_it(monkeypatch, content):
    lengths = []
    monkeypatch.setattr(json_files, "strip_invisible", lambda text: lengths.append(len(text)) or text)
    assert read(content).findings and max(lengths) == 500


def test_bases_that_go_round_end_and_a_long_one_costs_only_its_result():
    bases = {"A": {"uri": "a/", "uriBaseId": "A"}, "B": {"uri": "b/" * 100_000, "uriBaseId": "B"}}
    review = read(sarif(result(base="A"), result(base="B"), originalUriBaseIds=bases))
    assert [each.path for each in review.findings] == ["a/" * 10 + "a.py"]
    assert review.problems[0].endswith("finding 2 was left out: its `uri` is longer than 8,000 characters.")


def test_reading_ends_in_time_and_keeps_what_it_has(monkeypatch):
    monkeypatch.setattr(findings_file, "monotonic", itertools.count().__next__)
    review = read([{"message": "Wrong."}] * (READING_SECONDS + 2))
    assert len(review.findings) == READING_SECONDS
    assert review.problems == (
        "`findings.json` takes too long to read, so finding 13 and the rest were not read.",
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [("[" * 100_000, "nested too deeply"), (sarif(BARE, artifacts=[0] * 300_000), "than 300,000 values")],
    ids=["deep", "wide"],
)
def test_such_a_file_does_not_cost_the_answer(world, content, cause):
    thread, job = started(world)
    assert job.call("review", sent(findings=content))[0] == 200
    job.finish("Mine.")
    world.drain()
    assert thread.posts()[-1].startswith("Mine.") and cause in thread.posts()[-1]
