"""From a job's changes to a commit or a merge request, or to a refusal that names them."""

import gzip
import os

import pytest

from bellpull.changes.publishing import changes_of
from bellpull.identity.push_rights import protections_of
from bellpull.trigger.waking import announce_finish
from tests.world.changes.publishing import BOT, NEW, PUSH, opened, own_commits, push
from tests.world.gitlab.actions import FIXING, MERGE_REQUEST, fail_pipeline
from tests.world.jobs.scripted import Job
from tests.world.world import CONFIG, SHOP, WORKSPACE


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


@pytest.mark.parametrize("sends_files", [False, True], ids=["git objects", "format 1"])
def test_an_issue_gets_a_draft_merge_request_with_the_exact_bytes(world, shop, monkeypatch, sends_files):
    monkeypatch.setattr(Job, "sends_files", sends_files)
    push(shop, "main", old="old", gone="gone")
    binary = os.urandom(900_000)
    thread = world.ask()
    world.answer(
        changes={
            "data.bin": binary,
            "empty": b"",
            "run.sh": {"content": b"#!/bin/sh\r\n", "executable": True},
            "README.md": {"action": "update", "content": "é\n".encode("latin-1")},
            "gone/inside": b"x",
            "gone": {"action": "delete"},
            "renamed": {"action": "move", "previous_path": "old", "content": b"old"},
        }
    )
    (request,) = opened(shop)
    branch = request.source_branch
    assert request.title.startswith("Draft:") and request.target_branch == "main"
    assert request.web_url in thread.posts()[1]
    expected = {
        "data.bin": binary,
        "empty": b"",
        "run.sh": b"#!/bin/sh\r\n",
        "README.md": b"\xe9\n",
        "renamed": b"old",
        "gone/inside": b"x",
    }
    assert {path: shop.files.raw(path, ref=branch) for path in expected} == expected
    modes = {entry["path"]: entry["mode"] for entry in shop.repository_tree(ref=branch, get_all=True)}
    assert (modes["run.sh"], modes["data.bin"], "old" in modes) == ("100755", "100644", False)
    (commit,) = own_commits(shop, branch)
    assert "[skip ci]" in commit.title and "Co-authored-by: developer <" in commit.message
    assert commit.committer_name == world.api("owner").users.get(world.user_id("bellpull-developer")).name


def test_a_file_that_the_default_branch_has_changed_meanwhile_still_gets_its_merge_request(world, shop):
    world.ask()
    job = world.job()
    job.start()
    theirs = {"action": "update", "file_path": "README.md", "content": "theirs"}
    shop.commits.create({"branch": "main", "commit_message": "Edit [skip ci]", "actions": [theirs]})
    job.finish(changes={"README.md": {"action": "update", "content": b"ours"}})
    world.pump()
    assert [shop.files.raw("README.md", ref=request.source_branch) for request in opened(shop)] == [b"ours"]


def test_a_follow_up_continues_on_the_branch_until_its_merge_request_is_closed(world, shop):
    thread = world.ask()
    thread.reply(f"{BOT} and more")
    world.pump()
    world.answer(changes=NEW)
    job = world.answer(changes={"more.txt": b"more"})
    (request,) = opened(shop)
    assert job.brief["clone"]["ref"] == f"refs/heads/{request.source_branch}"
    assert len(own_commits(shop, request.source_branch)) == 2
    shop.mergerequests.update(request.iid, {"state_event": "close"})
    thread.reply(f"{BOT} start again")
    world.pump()
    assert world.answer().brief["clone"]["ref"] == "refs/heads/main"


def test_a_merge_request_gets_a_commit_on_its_branch(world, shop):
    world.apply(CONFIG + "    run_pipelines: true")
    thread = world.ask(parent=MERGE_REQUEST)
    world.answer("```\nan open fence", changes=NEW)
    (commit,) = own_commits(shop, "discounts")
    assert "[skip ci]" not in commit.message and opened(shop) == []
    assert thread.posts()[1].startswith("I added") and commit.id in thread.posts()[1]


@pytest.mark.parametrize("obstacle", ["moved", "protected"])
def test_a_branch_that_has_moved_or_is_protected_gets_a_separate_merge_request(world, shop, obstacle):
    world.ask(parent=MERGE_REQUEST)
    job = world.job()
    job.start()
    if obstacle == "moved":
        push(shop, "discounts", **{"new.txt": "theirs"})
    else:
        shop.protectedbranches.create({"name": "disc*", "push_access_level": 30})
    job.finish(changes=NEW)
    world.pump()
    assert [request.target_branch for request in opened(shop)] == ["discounts"]
    assert own_commits(shop, "discounts") == []


@pytest.mark.parametrize("lost", [PUSH, "/merge_requests$"])
def test_a_repeated_callback_makes_nothing_twice(world, shop, lost):
    world.gitlab.policies.branch_lag_seconds = 0  # So that the answer that is lost is a success.
    thread = world.ask()
    world.gitlab.fail("POST", lost, status=502, after_effect=True)
    job = world.answer(changes=NEW)
    world.drain()
    announce_finish(world.services, job.run_id)
    world.pump()
    (request,) = opened(shop)
    assert len(own_commits(shop, request.source_branch)) == 1 and len(thread.posts()) == 2


def test_a_commit_whose_merge_request_is_refused_is_named_with_its_branch(world, shop):
    thread = world.ask()
    world.gitlab.fail("POST", "/merge_requests$", status=403, times=None)
    job = world.answer(changes=NEW)
    branch = world.workflow(job.run_id).naming.branch
    (commit,) = own_commits(shop, branch)
    answer = thread.posts()[1]
    assert "not committed" not in answer and "403" in answer
    assert commit.id in answer and f"`{branch}`" in answer and "/merge_requests/new?" in answer


def test_so_is_one_whose_merge_request_fails_until_the_last_try(world, shop):
    thread = world.ask()
    world.gitlab.fail("POST", "/merge_requests$", status=502, times=None)
    job = world.answer(changes=NEW)
    world.drain()
    (commit,) = own_commits(shop, world.workflow(job.run_id).naming.branch)
    assert "not committed" not in thread.posts()[1] and commit.id in thread.posts()[1]


@pytest.mark.parametrize(
    ("parent", "lost", "words"),
    [
        (f"{SHOP}/issues/1", PUSH, "could not open its merge request"),
        (f"{SHOP}/issues/1", "/merge_requests$", "in the draft merge request"),
        (MERGE_REQUEST, PUSH, "I added"),
    ],
)
def test_what_an_earlier_try_made_is_told_although_the_role_is_gone(world, shop, parent, lost, words):
    world.gitlab.policies.branch_lag_seconds = 0  # So that the first try gets as far as the merge request.
    thread = world.ask(username="contractor", parent=parent)
    world.gitlab.fail("POST", lost, status=502, after_effect=True)
    world.answer(changes=NEW)
    shop.members.update(world.user_id("contractor"), {"access_level": 20})
    world.drain()
    assert words in thread.posts()[1] and "not committed" not in thread.posts()[1]


def test_a_commit_that_cannot_be_looked_for_is_not_called_missing(world, shop):
    thread = world.ask()
    world.gitlab.fail("POST", PUSH, status=502, after_effect=True)
    job = world.job().run(changes=NEW)
    world.gitlab.fail("GET", "/repository/commits$", status=502, times=None, username="bellpull-manager")
    world.drain()
    assert len(own_commits(shop, world.workflow(job.run_id).naming.branch)) == 1
    assert "could not learn whether" in thread.posts()[1] and "not committed" not in thread.posts()[1]


def test_a_commit_that_is_in_its_own_way_is_found(world, shop):
    thread = world.ask()
    world.gitlab.fail("POST", PUSH, status=400, after_effect=True)
    world.answer(changes=NEW)
    assert opened(shop)[0].web_url in thread.posts()[1]


def test_a_commit_that_gitlab_refuses_is_called_missing(world, shop):
    thread = world.ask()
    world.gitlab.fail("POST", PUSH, status=400)
    assert "400" in refused(world, shop, thread, world.answer(changes=NEW))


def test_a_client_sees_no_ending_before_the_fate_of_the_changes_is_known(world, client):
    run_id = client.start()[1]["run_id"]
    world.pump()
    world.gitlab.fail("POST", PUSH, status=502)
    world.gitlab.fail("POST", PUSH, status=403)
    world.job().run("I fixed it.", changes=NEW)
    for _ in ("before the callback", "between its tries"):
        for run in (client.call("GET", run_id)[1], client.call("POST", f"{run_id}/stop")[1]):
            assert (run["status"], run["answer"], run["error"]) == ("running", None, None)
        world.pump()
    assert world.bus.details("agent_platform_session_finished") == []
    world.drain()
    run = client.call("GET", run_id)[1]
    assert run["status"] == "finished" and "not committed" in run["answer"]
    assert len(world.bus.details("agent_platform_session_finished")) == 1


def refused(world, shop, thread, job):
    assert opened(shop) == [] and [branch.name for branch in shop.branches.list()] == ["discounts", "main"]
    assert gzip.decompress(changes_of(world.services.store, world.workflow(job.run_id)).patch) == b"the patch"
    answer = thread.posts()[1]
    assert "not committed" in answer and f"bellpull runs patch {job.run_id}" in answer
    return answer


@pytest.mark.parametrize(
    "change",
    [
        {".gitlab-ci.yml": {"action": "update", "content": b"x"}},
        {"elsewhere": {"action": "move", "previous_path": ".gitlab-ci.yml", "content": b"x"}},
        {".gitlab/ci/build.yml": b"x"},
        {"ops/nested.yaml": b"x"},
        {"jobs/deep/new.yml": b"x"},
    ],
)
def test_the_developer_flow_changes_no_ci_file(world, shop, change):
    files = {
        ".gitlab-ci.yml": "include: [{local: /ops/main.yml}, 'jobs/**/*.yml']",
        "ops/main.yml": "a: {trigger: {include: ops/nested.yaml}}",
    }
    push(shop, "main", **files)
    thread = world.ask()
    answer = refused(world, shop, thread, world.answer(changes=NEW | change))
    assert "CI files" in answer and f"`{next(iter(change))}`" in answer


def test_other_yaml_is_no_ci_file_and_the_pipeline_fix_may_change_one(world, shop):
    push(shop, "main", **{".gitlab-ci.yml": "include: ops/main.yml"})
    world.ask()
    world.answer(changes={"ops/values.yml": b"x"})
    assert len(opened(shop)) == 1
    world.apply(FIXING)
    fail_pipeline(world)
    world.answer(changes={".gitlab-ci.yml": b"x"})
    assert len(own_commits(shop, "discounts")) == 1


def test_a_review_changes_nothing(world, shop):
    thread = world.ask("@bellpull-reviewer look", parent=MERGE_REQUEST)
    assert "may not change files" in refused(world, shop, thread, world.answer(changes=NEW))


def test_a_run_in_the_workspace_changes_nothing(world):
    world.ask()
    world.answer()
    world.api("owner").http_post(f"{WORKSPACE}/issues", post_data={"title": "Here"})
    thread = world.ask(parent=f"{WORKSPACE}/issues/1")
    world.answer(changes=NEW)
    assert "may not change files" in thread.posts()[1]


def test_a_new_branch_that_would_be_protected_is_not_made(world, shop):
    shop.protectedbranches.create({"name": "*", "push_access_level": 30})
    thread = world.ask()
    assert "would be protected" in refused(world, shop, thread, world.answer(changes=NEW))


@pytest.mark.parametrize(("pattern", "covers"), [("b*/x", True), ("bo?/x", False), ("[b]ot/x", False)])
def test_only_a_star_is_special_in_a_protected_pattern(world, shop, pattern, covers):
    shop.protectedbranches.create({"name": pattern, "push_access_level": 30})
    manager = world.services.gitlab_manager(world.services.config())
    assert bool(protections_of(manager, shop.id, "bot/x")) == covers


def test_somebody_who_loses_the_role_in_mid_run_gets_no_commit(world, shop):
    thread = world.ask(username="contractor")
    job = world.job()
    job.start()
    shop.members.update(world.user_id("contractor"), {"access_level": 20})
    job.finish(changes=NEW)
    world.pump()
    assert "no longer push" in refused(world, shop, thread, job)


def test_a_change_over_the_limit_is_named(world, shop):
    thread = world.ask()
    job = world.job()
    job.start()
    job.hand_in({}, problem="too_large", paths=["big"])
    job.finish()
    world.pump()
    answer = refused(world, shop, thread, job)
    assert "4,000,000 compressed bytes" in answer and "`big`" in answer


def test_a_failed_run_commits_nothing(world, shop):
    thread = world.ask()
    world.answer(status="failed", changes=NEW)
    assert opened(shop) == [] and "patch is kept" in thread.posts()[0]


@pytest.mark.parametrize(
    ("files", "more"),
    [
        ({}, {"left_out": [{"name": "art.psd", "why": "lfs"}], "patch": ""}),
        ({"sandbox-bellpull-manager": b"x"}, {}),
    ],
    ids=["all left out", "a secret"],
)
def test_a_failed_run_claims_no_patch_when_none_is_kept(world, files, more):
    thread = world.ask()
    job = world.job()
    job.start()
    job.hand_in(files, **more)
    job.finish(status="failed")
    world.pump()
    assert "changes were not committed." in thread.posts()[0] and "patch" not in thread.posts()[0]


def test_known_secrets_reach_neither_the_thread_nor_a_commit(world, shop):
    thread = world.ask()
    job = world.job()
    job.start()
    secrets = [
        "sandbox-bellpull-manager",
        job.brief["run_token"],
        job.brief["read_token"],
        "glpat-" + "a" * 20,
    ]
    job.finish(" ".join(secrets), changes={"leak": job.brief["read_token"].encode()})
    world.pump()
    answer = thread.posts()[1]
    assert answer.startswith(" ".join(["[redacted]"] * 4)) and "contain a secret" in answer
    assert opened(shop) == []


def test_a_title_skips_merged_results_pipelines_by_any_spelling_of_the_marker(world, shop):
    world.api("owner").http_put(SHOP, post_data={"merge_pipelines_enabled": True})
    world.api("owner").http_put(MERGE_REQUEST, post_data={"title": "Discounts [CI skip]"})
    world.ask(parent=MERGE_REQUEST)
    world.answer(changes=NEW)
    assert len(own_commits(shop, "discounts")) == 1


def test_where_merged_results_pipelines_are_on_the_title_has_to_skip_them(world, shop):
    world.api("owner").http_put(SHOP, post_data={"merge_pipelines_enabled": True})
    thread = world.ask(parent=MERGE_REQUEST)
    world.answer(changes=NEW)
    thread.reply(f"{BOT} and more")
    world.pump()
    world.answer(changes={"more.txt": b"more"})
    (request,) = opened(shop)
    assert request.title.endswith("[skip ci]") and own_commits(shop, "discounts") == []
    assert len(own_commits(shop, request.source_branch)) == 2
