"""A dry run writes nothing, as GitLab's requests and refs and the table's rows show."""

import json

import pytest

from bellpull.trigger.registry import ADAPTERS
from bellpull.trigger.stop import stop_run
from tests.world import aws
from tests.world.changes.publishing import NEW
from tests.world.dry_runs import CREATE, REVIEW, Witness, ask, finished, printed, started, with_everything
from tests.world.gitlab.acting import ACCOUNT, change_project, give_role
from tests.world.reviews.posted import diff_notes, finding, hand_in_review
from tests.world.reviews.posted import started as review_in_gitlab
from tests.world.world import CONFIG, SHOP

EVERY_ACTION = CONFIG.replace(
    f"{ACCOUNT}}}", f"{ACCOUNT}, may_do: [edit, label, create_issue, close_as_duplicate, request_review]}}"
).replace("    hooks: group\n", "    hooks: group\n    publish_private_actions: true\n")
EDIT = {"action": "edit", "title": "Better"}


@pytest.fixture
def witness(world):
    world.apply(EVERY_ACTION)
    owner = world.api("owner")
    owner.http_post(f"{SHOP}/labels", post_data={"name": "tidy", "color": "#112233"})
    owner.http_post(f"{SHOP}/issues", post_data={"title": "The original"})
    finished(world, started(world, is_dry=False))  # The first run makes the workspace.
    return Witness(world)


def test_the_witness_sees_the_writes_of_a_real_run(world, witness):
    finished(world, started(world, is_dry=False), changes=NEW)
    with pytest.raises(AssertionError, match="git-receive-pack"):
        witness.assert_no_trace()


@pytest.mark.parametrize("where", [{}, {"issue_id": 1}, {"merge_request_id": 1}], ids=str)
def test_a_change(world, witness, where):
    assert finished(world, started(world, **where), changes=NEW)["changes"]["would_commit"]
    witness.assert_no_trace()


def test_a_review_with_a_reply(world, witness):
    job = started(world, **REVIEW)
    hand_in_review(job, [finding("This rounds down.")], [{"thread": "abc", "text": "So.", "resolved": True}])
    assert len(finished(world, job)["findings"]) == 1
    witness.assert_no_trace()


def test_a_plan(world, witness):
    assert finished(world, started(world, goal="/plan Tidy up.", issue_id=1))["status"] == "finished"
    witness.assert_no_trace()


def test_a_question(world, witness):
    assert "Which cart?" in finished(world, started(world, issue_id=1), question="Which cart?")["answer"]
    witness.assert_no_trace()


@pytest.mark.parametrize(
    ("where", "action", "would_do"),
    [
        ("issue_id", EDIT, "Change the title."),
        ("issue_id", {"action": "label", "add": ["tidy"]}, "Add the label `tidy`."),
        ("issue_id", CREATE | {"labels": ["tidy"]}, "Open the issue `More`, labelled `tidy`."),
        ("issue_id", {"action": "close_as_duplicate", "of": 2}, "duplicate of issue 2"),
        ("merge_request_id", {"action": "request_review", "users": ["owner"]}, "Ask `owner` for a review."),
    ],
)
def test_an_action(world, witness, where, action, would_do):
    (result,) = finished(world, started(world, **{where: 1}), actions=[action])["actions"]
    assert would_do in result["would_do"] and not result["refusals"]
    witness.assert_no_trace()


@pytest.mark.parametrize("status", ["failed", "timed_out"])
def test_a_failure_with_partial_work(world, witness, status):
    result = finished(world, started(world, issue_id=1), status=status, changes=NEW, actions=[CREATE])
    assert (result["status"], result["actions"]) == ("failed", [])
    assert (result["changes"]["would_commit"], result["changes"]["patch"]) == (False, "the patch")
    witness.assert_no_trace()


def test_a_job_that_never_reports(world, witness):
    job = with_everything(world)
    world.clock.now += 24 * 3600
    world.invoke("ReconcilerFunction", {})
    world.drain()
    assert printed(world, job.run_id)["status"] == "failed"
    witness.assert_no_trace()


def test_a_stop_and_its_retry(world, witness, command):
    job = with_everything(world)
    stop_run(world.services, job.run_id, "an admin")
    world.drain()
    assert printed(world, job.run_id)["status"] == "stopped"
    assert command("runs", "retry", job.run_id).exit_code == 0
    world.pump()
    retry = world.job()
    assert retry.start()
    assert finished(world, retry, changes=NEW, actions=[CREATE])["changes"]["would_commit"]
    witness.assert_no_trace()


def test_a_redrive(world, witness):
    job = with_everything(world)
    finished(world, job, actions=[CREATE])
    world.stack.store.runs.record(job.run_id, None, undelivered="It broke off.")
    world.stack.queue("RetryQueue").send({"run_id": job.run_id, "redeliver": True})
    world.drain()
    events = [event for _, event in world.workflow(job.run_id).timeline]
    assert events.count("changes checked") == 2
    witness.assert_no_trace()


def roll_back(world, monkeypatch, run_id):
    """An earlier release has no such adapter, and drops the keys that it does not know."""
    monkeypatch.delitem(ADAPTERS, "dry_run")
    (row,) = (row for row in aws.rows() if (row["pk"]["S"], row["sk"]["S"]) == (f"RUN#{run_id}", "run"))
    if stored := row["fields"]["M"].get("launch"):
        stored["S"] = json.dumps({key: it for key, it in json.loads(stored["S"]).items() if key != "dry_run"})


@pytest.mark.parametrize("is_enforced", ["true", "false"])
def test_a_rollback_while_the_agent_works(world, witness, monkeypatch, is_enforced):
    accounts = f"service_accounts: {{{ACCOUNT}: {{composite_identity_enforced: {is_enforced}}}}}\n"
    world.apply(EVERY_ACTION + accounts)
    witness = Witness(world)
    job = with_everything(world)
    roll_back(world, monkeypatch, job.run_id)
    job.finish(actions=[CREATE, EDIT])
    world.drain()
    run = world.workflow(job.run_id)
    assert not run.is_dry_run and run.publication.has_no_commit and run.actions.done == 0
    witness.assert_no_trace()


def test_a_rollback_before_the_start(world, monkeypatch):
    monkeypatch.delitem(ADAPTERS, "dry_run")
    run = world.workflow(ask(world))
    assert (run.status, run.is_dry_run, world.pipelines()) == ("failed", False, [])


def test_it_makes_the_account_no_member(world):
    give_role(world, ACCOUNT, 20)
    result = printed(world, ask(world))
    assert "is no Developer of acme/web/shop yet, and a dry run adds no member" in result["detail"]
    member = world.api("owner").http_get(f"{SHOP}/members/{world.user_id(ACCOUNT)}")
    assert (member["access_level"], world.pipelines()) == (20, [])


def test_it_reads_a_private_project_with_its_own_rights(world):
    change_project(world, visibility="private")
    assert started(world).read("issue?iid=1")[0] == 200


def test_a_real_review_posts_what_a_dry_one_found(world):
    job = started(world, **REVIEW)
    hand_in_review(job, [finding("This rounds down.")])
    finished(world, job)
    _, real = review_in_gitlab(world)
    assert "rounds down" not in real.brief["goal"]
    hand_in_review(real, [finding("This rounds down.")])
    real.finish()
    world.drain()
    assert len(diff_notes(world)) == 1


def with_limits(world, limits):
    world.apply(CONFIG + f"limits: {{{limits}}}\n")


def test_it_neither_holds_up_a_real_run_nor_waits_for_one(world):
    with_limits(world, "concurrent_runs: 1, runs_per_person_per_hour: 2")
    dry = started(world, issue_id=1)
    world.ask()
    assert (real := world.job()).start()
    assert world.workflow(real.run_id).task_key and not world.workflow(dry.run_id).task_key
    started(world, issue_id=1)
    assert "You may start 2 dry runs per hour" in printed(world, ask(world))["detail"]


def test_its_cost_counts(world, command):
    with_limits(world, "monthly_spend_usd: 3")
    finished(world, with_everything(world), cost_usd=3)
    assert "has spent its monthly $3.00" in printed(world, ask(world))["detail"]
    assert "has spent its monthly $3.00" in printed(world, ask(world, is_dry=False))["detail"]
    usage = command("usage", "--json").stdout
    assert '"cost_usd": 3' in usage and '"findings_listed": 0' in usage
