"""What `bellpull usage` says has come of the runs."""

import json

import pytest

from bellpull.cli.usage import survey
from bellpull.cli.usage.tables import show_usage
from bellpull.store.posted_reviews import PostedReview
from tests.world import dry_runs
from tests.world.world import SHOP


def opens(world, cost):
    """A run in an issue of its own. Returns the path of its merge request."""
    issue = world.api("owner").http_post(f"{SHOP}/issues", post_data={"title": "More"})["iid"]
    world.ask(parent=f"{SHOP}/issues/{issue}")
    job = world.answer(changes={f"new-{issue}.txt": b"new\n"}, cost_usd=cost)
    url = world.workflow(job.run_id).publication.merge_request_url
    return f"{SHOP}/merge_requests/{url.rpartition('/')[2]}"


def merge(world, path):
    world.api("owner").http_put(path, post_data={"title": "Ready"})
    world.api("owner").http_put(f"{path}/merge")


def reviews(world, path, count, cost=None):
    """Returns the paths of its threads."""
    world.ask("@bellpull-reviewer look", parent=path)
    job = world.answer(cost_usd=cost)
    reviewer = world.api("bellpull-reviewer")
    ids = [reviewer.http_post(f"{path}/discussions", post_data={"body": "A"})["id"] for _ in range(count)]
    world.services.store.runs.record(job.run_id, None, review=PostedReview(thread_ids=ids, listed=1))
    return [f"{path}/discussions/{each}" for each in ids]


def resolve(world, thread):
    world.api("owner").http_put(thread, post_data={"resolved": True})


def usage(command):
    return {row["feature_id"]: row for row in json.loads(command("usage", "--json").stdout)}


def counts(row, kind, *names):
    return tuple(row[f"{kind}_{name}"] for name in names)


def lines(result):
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def test_a_merged_one_costs_every_run_on_it_before_the_merge(world, command):
    path = opens(world, 1)
    world.ask(parent=path)
    world.answer(changes={"more.txt": b"more\n"}, cost_usd=0.5)
    reviews(world, path, 0, cost=0.25)
    merge(world, path)
    for parent in (path, f"{SHOP}/merge_requests/1"):
        world.ask(parent=parent)
        world.answer(changes={"theirs.txt": b"a\n"} if parent != path else None, cost_usd=8)

    rows = usage(command)
    row = rows["duo_developer"]
    assert counts(row, "merge_requests", "opened", "merged", "closed", "unknown") == (1, 1, 0, 0)
    assert (row["cost_usd"], row["cost_per_merged_usd"], row["merged"][0]["runs"]) == (17.5, 1.75, 3)
    assert rows["duo_code_review"]["merge_requests_opened"] == 0
    shown = lines(command("usage"))
    assert "duo_developer 1 1 0 $1.75" in shown and "acme/web/shop!2 3 $1.75" in shown


def test_a_dry_run_costs_its_flow_but_is_no_work_on_the_merge_request(world, command):
    path = opens(world, 1)
    job = dry_runs.started(world, merge_request_id=int(path.rpartition("/")[2]))
    dry_runs.finished(world, job, cost_usd=8)
    merge(world, path)
    row = usage(command)["duo_developer"]
    assert (row["cost_usd"], row["cost_per_merged_usd"], row["merged"][0]["runs"]) == (9, 1, 1)


def test_open_closed_deleted_and_unpriced_ones_take_one_call(world, command):
    priced, unpriced, closed, _deleted, _open = (opens(world, cost) for cost in (2, None, 1, 1, 1))
    merge(world, priced)
    merge(world, unpriced)
    world.api("owner").http_put(closed, post_data={"state_event": "close"})
    del world.gitlab._gitlab.state.project("acme/web/shop").merge_requests[5]
    world.gitlab.calls.clear()

    row = usage(command)["duo_developer"]
    assert len(world.gitlab.calls) == 1
    assert counts(row, "merge_requests", "opened", "merged", "closed", "unknown") == (5, 2, 2, 0)
    assert row["cost_per_merged_usd"] == 2
    shown = lines(command("usage"))
    assert "duo_developer 5 0 0 0 $5.00+" in shown and "acme/web/shop!3 1 ?" in shown


def test_only_the_flows_own_threads_count_also_on_a_later_page(world, command):
    first = f"{SHOP}/merge_requests/1"
    resolve(world, reviews(world, first, 2)[0])
    for _ in range(100):
        theirs = world.api("owner").http_post(f"{first}/discussions", post_data={"body": "Hm"})["id"]
    world.webhooks.clear()
    resolve(world, f"{first}/discussions/{theirs}")
    resolve(world, reviews(world, first, 1)[0])
    resolve(world, reviews(world, opens(world, 1), 1)[0])
    world.gitlab.calls.clear()

    row = usage(command)["duo_code_review"]
    assert counts(row, "findings", "posted", "resolved", "listed", "unknown") == (4, 3, 3, 0)
    assert len(world.gitlab.calls) == 3  # The state of one, the threads of both, and a second page.


@pytest.mark.parametrize(("calls", "unknown"), [(1, 1), (2, 0)])
def test_the_calls_are_bounded(world, command, monkeypatch, calls, unknown):
    reviews(world, opens(world, 1), 1)
    monkeypatch.setattr(survey, "MAX_CALLS", calls)
    assert usage(command)["duo_code_review"]["findings_unknown"] == unknown
    assert ("Give fewer --days" in command("usage").stderr) == bool(unknown)


@pytest.mark.parametrize(("status", "why"), [(503, "GitLab answered 503"), (404, "deleted, or hidden")])
def test_without_gitlab_the_costs_are_shown_and_the_rest_is_unknown(world, command, status, why):
    reviews(world, opens(world, 1), 1)
    world.gitlab.fail("*", "", status=status, times=None)
    world.gitlab.calls.clear()

    result = command("usage")
    assert (result.exit_code, len(world.gitlab.calls)) == (0, 1) and why in result.stderr
    assert {"duo_developer 1 0 0 0 $1.00", "duo_developer 1 ? ? ?", "duo_code_review 1 ? 1"} <= {
        *lines(result)
    }
    assert usage(command)["duo_developer"]["merge_requests_unknown"] == 1


def test_large_figures_fit_80_columns_uncut(world, command, capsys, monkeypatch):
    merge(world, opens(world, 1))
    row = usage(command)["duo_developer"]
    row |= {key: 23_456 for key, value in row.items() if isinstance(value, int | float)}
    row |= {"feature_id": "duo_resolve_sast_vulnerability", "runs": 99_999, "input_tokens": 987_600_000}
    monkeypatch.setenv("COLUMNS", "80")
    capsys.readouterr()
    show_usage([row | {"merged": row["merged"] * 11}])
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 80 and shown.count(row["feature_id"]) == 3
    assert "987.6M" in shown and "$23,456.00+" in shown and "costliest of 11" in shown
