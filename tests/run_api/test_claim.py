"""Which job may have a run, and what it is given."""

import json
from dataclasses import replace

import pytest

from bellpull.identity import deploy_tokens as identity_tokens
from bellpull.runners.job_script import tool_source
from bellpull.store.launch import ThreadBranch
from bellpull.trigger.stop import stop_run
from tests.world.gitlab.issues import new_issue
from tests.world.run_api import deploy_tokens
from tests.world.world import CONFIG, SHOP, WORKSPACE

WORK = ThreadBranch(project_id=101, branch="b", merge_request_id=2)


def start_pipeline(world, username, run_id):
    body = {"ref": "main", "inputs": {"run_id": run_id}}
    world.api(username).http_post(f"{WORKSPACE}/pipeline", post_data=body)
    return world.job()


def test_the_pipeline_has_no_variables_and_is_named_for_the_run(world):
    thread = world.ask()
    (pipeline,) = world.pipelines()
    assert pipeline["name"] in thread.posts()[0]
    assert all(b'"variables":[{' not in body.replace(b" ", b"") for _, body in world.delivered)


def test_the_deploy_token_lives_from_the_claim_to_the_clone(world):
    world.ask()
    job = world.job()
    assert deploy_tokens(world) == []
    assert job.claim() == job.claim() == 200
    assert [token["scopes"] for token in deploy_tokens(world)] == [["read_repository"]]
    assert job.call("cloned")[0] == 200
    assert deploy_tokens(world) == []
    assert job.claim() == 409, "an agent that finds the job's proof gets no new token"


def test_a_job_that_dies_while_cloning_leaves_no_token(world):
    world.ask()
    job = world.job()
    job.claim()
    job.exit("failed")
    world.pump()
    assert deploy_tokens(world) == []


def test_of_two_pipelines_one_wins_and_the_losers_end_changes_nothing(world):
    thread = world.ask()
    stored = world.job()
    twin = start_pipeline(world, "bellpull-runner", stored.run_id)
    assert twin.start()
    assert stored.claim() == 409
    stored.exit("success")
    world.pump()
    twin.finish("From the twin.")
    world.pump()
    assert thread.posts()[1].startswith("From the twin.")


def test_a_pipeline_that_somebody_else_started_cannot_claim(world):
    world.ask()
    theirs = start_pipeline(world, "owner", world.job().run_id)
    status, answer = theirs.call("claim", theirs.proof())
    # The look-up of the runner's pipelines would refuse it too, so the cause is what shows the check.
    assert status == 403 and answer["message"].endswith("wrong user_id.")


def test_another_runs_job_cannot_claim(world):
    world.ask()
    first = world.job()
    world.ask(parent=new_issue(world))
    assert first.call("claim", world.job().proof())[0] == 403


def test_a_run_token_serves_only_its_own_run_while_it_lasts(world):
    world.ask()
    first = world.job()
    world.ask(parent=new_issue(world))
    second = world.job()
    assert first.start() and second.start()
    progress = {"sequence": 1, "text": "Reading."}
    assert first.call("checkpoints", progress, token=second.brief["run_token"])[0] == 401
    assert first.call("checkpoints", progress)[0] == 200
    first.finish()
    assert first.call("checkpoints", progress)[0] == 410


def test_a_bad_result_is_refused_with_the_field_named(world):
    world.ask()
    job = world.job()
    job.start()
    status, body = job.call("finish", {"status": "unheard of"})
    assert (status, body["message"].split(":")[0]) == (400, "status")


def test_somebody_who_lost_their_role_gets_no_clone(world):
    thread = world.ask(username="contractor")
    world.api("owner").http_delete(f"{SHOP}/members/{world.user_id('contractor')}")
    assert world.job().claim() == 410
    world.pump()
    assert "unauthorized" in thread.posts()[0]
    assert deploy_tokens(world) == []


@pytest.mark.parametrize(("role", "status"), [(20, 200), (15, 410)])
def test_the_clone_takes_the_reporter_role_which_is_looked_up_in_one_call(world, role, status):
    world.ask(username="contractor")
    job = world.job()
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": role}
    )
    world.gitlab.calls.clear()
    assert job.claim() == status
    assert sum("/members/" in call.path for call in world.gitlab.calls) == 1


def test_a_token_that_a_dying_claim_makes_after_the_ending_is_deleted(world, monkeypatch):
    thread, issue = world.ask(), identity_tokens.issue

    def stop_then_issue_then_die(*arguments):
        thread.reply("@bellpull-developer stop")
        world.pump()
        issue(*arguments)
        raise SystemExit

    monkeypatch.setattr(identity_tokens, "issue", stop_then_issue_then_die)
    with pytest.raises(SystemExit):
        world.job().claim()
    assert "`stopped`" in thread.posts()[0] and len(deploy_tokens(world)) == 1
    world.drain()
    assert deploy_tokens(world) == []


def test_somebody_who_was_blocked_gets_no_clone(world):
    world.ask()
    world.gitlab.block_user("developer")
    assert world.job().claim() == 410


def test_a_run_that_is_unknown_or_still_waits_cannot_be_claimed(world):
    thread = world.ask()
    thread.reply("@bellpull-developer and more")
    world.pump()
    job = world.job()
    (waiting,) = (run.id for run in world.services.store.runs.since(0) if run.id != job.run_id)
    for run_id in (waiting, "a" * 24, "a" * 3000):
        assert replace(job, run_id=run_id).claim() == 403


def test_a_run_that_was_stopped_cannot_be_claimed(world):
    world.ask()
    job = world.job()
    stop_run(world.services, job.run_id, "a test")
    assert job.claim() == 410
    assert world.workflow(job.run_id).job is None and deploy_tokens(world) == []


def test_a_stop_during_the_claim_takes_the_token_back(world, monkeypatch):
    world.ask()
    job, issue = world.job(), identity_tokens.issue

    def stop_then_issue(*arguments):
        stop_run(world.services, job.run_id, "a test")
        return issue(*arguments)

    monkeypatch.setattr(identity_tokens, "issue", stop_then_issue)
    assert (job.claim(), deploy_tokens(world)) == (410, [])


def test_a_claim_after_the_brief_has_expired_ends_the_run(world, monkeypatch):
    thread = world.ask()
    monkeypatch.setattr(world.services.store.briefs, "get", lambda run_id: None)
    assert world.job().claim() == 410
    world.pump()
    assert "execute_workflow_failed" in thread.posts()[0] and "brief has expired" in thread.posts()[0]


def test_a_refused_deploy_token_ends_the_run_with_gitlabs_answer(world):
    thread = world.ask()
    world.gitlab.fail("POST", "/deploy_tokens$", status=403)
    assert world.job().claim() == 410
    world.pump()
    [ending] = thread.posts()
    assert "403" in ending and "Asking again will not help" in ending


def test_the_clone_is_reported_once_and_only_a_repeated_claim_costs_a_search_for_tokens(world):
    world.ask()
    job = world.job()
    world.gitlab.calls.clear()
    assert job.start()
    assert [call.method for call in world.gitlab.calls if "deploy_tokens" in call.path] == ["POST", "DELETE"]
    assert job.call("cloned", {"head_sha": "f" * 40})[0] == 200
    assert world.workflow(job.run_id).head_sha == job.head()
    assert [event for _, event in world.workflow(job.run_id).timeline].count("cloned") == 1
    job.finish()
    assert job.call("cloned")[0] == 410


def test_the_clone_also_ends_a_token_that_a_slower_claim_made(world):
    world.ask()
    job = world.job()
    assert job.claim() == job.claim() == 200
    gitlab = world.services.gitlab.acting_as("bellpull-manager")
    identity_tokens.issue(gitlab, world.gitlab.project_id("acme/web/shop"), job.run_id, world.clock())
    assert (job.call("cloned")[0], deploy_tokens(world)) == (200, [])


@pytest.mark.parametrize("is_stored", [False, True], ids=["beside the run's own", "taken for the run's own"])
def test_a_job_that_renames_its_pipeline_gets_no_other_run(world, is_stored):
    world.ask()
    thief = world.job()
    world.ask(username="owner", parent=new_issue(world))
    victim = world.job()
    world.gitlab._gitlab.state.pipelines[thief.pipeline_id].name = victim.run_id
    if is_stored:
        world.services.store.runs.record(victim.run_id, None, workload=world.workflow(thief.run_id).workload)
    status, body = victim.call("claim", thief.proof())
    assert (status, body["message"]) == (403, "The ID token is not for this run.")
    assert victim.claim() == 200


def test_a_token_that_names_no_run_serves_only_the_stored_pipeline(world):
    world.ask()
    stored = world.job()
    twin = start_pipeline(world, "bellpull-runner", stored.run_id)
    for job, status in [(twin, 403), (stored, 200)]:
        proof = {"id_token": world.gitlab.id_token(job.pipeline_id, world.gateway_url)}
        assert job.call("claim", proof)[0] == status


def test_a_second_job_cannot_claim_while_the_first_one_clones(world):
    world.ask()
    first = world.job()
    assert first.claim() == 200
    assert start_pipeline(world, "bellpull-runner", first.run_id).claim() == 409


def test_the_job_is_told_its_limits_and_a_way_to_clone_and_the_run_counts_as_running(world):
    world.secrets["GitLabSecret"]["ca_bundle"] = "An authority."
    world.cold_start()
    world.ask()
    job = world.job()
    published = len(world.bus.published)
    job.claim()
    limits = {"max_answer_bytes": 60_000, "max_changes_bytes": 2_000_000, "max_changed_files": 200}
    limits |= {"max_changed_paths": 5_000, "max_new_object_bytes": 4_000_000}
    limits |= {"max_known_object_bytes": 3_000_000, "max_expanded_bytes": 100_000_000, "grace_seconds": 900}
    limits |= {"output_files": {"actions.json": 500_000}}
    assert job.brief.items() >= limits.items()
    assert job.brief["time_limit_seconds"] == world.workflow(job.run_id).launch.time_limit_minutes * 60
    clone, (token,) = job.brief["clone"], deploy_tokens(world)
    assert clone["url"] == world.api("owner").http_get(SHOP)["http_url_to_repo"]
    assert (clone["username"], clone["ca_bundle"]) == (token["username"], "An authority.")
    assert clone["password"].startswith("gldt-")
    identity = {"name": "bellpull-developer", "email": "17-bellpull-developer@users.noreply.127.0.0.1"}
    assert clone.items() >= {"target": None, "depth": None, "max_submodules": 25}.items()
    assert clone["identity"] == identity
    assert ['"running"' in json.dumps(event) for event in world.bus.published[published:]] == [True]


@pytest.mark.parametrize(
    ("launch", "ref", "branch"),
    [
        ({"source_branch": "a"}, "refs/heads/a", "a"),
        ({"source_branch": None}, None, "main"),
        ({"source_branch": "a", "merge_request_id": 1}, "refs/merge-requests/1/head", "a"),
        ({"source_branch": "a", "merge_request_id": 1, "continues": WORK}, "refs/heads/b", "b"),
    ],
)
def test_the_job_is_told_what_to_check_out(world, launch, ref, branch):
    world.ask()
    job = world.job()
    changed = world.workflow(job.run_id).launch.model_copy(update=launch)
    world.services.store.runs.record(job.run_id, None, launch=changed)
    job.claim()
    assert (job.brief["clone"]["ref"], job.brief["clone"]["branch"]) == (ref, branch)


def test_the_job_is_given_the_command_that_the_agent_is_told_of(world):
    world.ask()
    job = world.job()
    job.claim()
    tool = job.brief["tool"]
    assert f"The command `{tool['name']}` reads" in job.brief["instructions"]
    assert tool["source"] == tool_source()


@pytest.mark.parametrize("report", [{"isolation": "on"}, {"isolation": "not_root"}, {}], ids=str)
def test_the_first_report_of_isolation_stands(world, report):
    world.ask()
    job = world.job()
    job.claim()
    assert job.call("cloned", report)[0] == job.call("cloned", {"isolation": "off"})[0] == 200
    assert world.workflow(job.run_id).isolation == report.get("isolation")


def test_the_depth_is_also_stored_where_an_earlier_release_reads_it(world):
    world.apply(CONFIG + "    checkout: {depth: 9}")
    world.ask()
    assert world.workflow(world.job().run_id).launch.clone_depth == 9


def test_the_depth_in_the_brief_is_enough(world):
    world.apply(CONFIG + "    checkout: {depth: 9}")
    world.ask()
    job = world.job()
    launch = world.workflow(job.run_id).launch.model_copy(update={"clone_depth": None})
    world.services.store.runs.record(job.run_id, None, launch=launch)
    assert job.start()
    assert job.brief["clone"]["depth"] == 9


def test_a_run_that_an_earlier_release_prepared_keeps_its_depth(world):
    world.ask()
    job, store = world.job(), world.services.store
    launch = world.workflow(job.run_id).launch.model_copy(update={"clone_depth": 7})
    store.runs.record(job.run_id, None, launch=launch)
    store.briefs.put(job.run_id, store.briefs.get(job.run_id).model_copy(update={"place_settings": {}}))
    assert job.start()
    assert job.brief["clone"]["depth"] == 7
