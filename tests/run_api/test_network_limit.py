"""Which runs get the network limit, and that none starts without a limit that is required."""

import pytest

from bellpull.errors import Reason
from tests.world.changes.publishing import push
from tests.world.codebuild import RUNNER
from tests.world.gitlab.new_issues import open_issue, triaged
from tests.world.jobs.network_limit import limited
from tests.world.world import CONFIG, SHOP

PYPI = ["pypi.org", "files.pythonhosted.org"]


def sent_limit(job):
    assert job.claim() == 200
    return job.brief["environment"].get("network")


def asked(world, state):
    thread, job = world.ask(), world.job()
    job.network = state
    return thread, job


def tokens(world):
    return world.api("owner").http_list(f"{SHOP}/deploy_tokens")


@pytest.mark.parametrize(
    ("own", "allowed"),
    [
        ("{image: ruby}", PYPI),
        ("{network: {allow: [example.com]}}", ["example.com"]),
        ("{network: {allow: []}}", []),
        ("{network: unlimited}", None),
        ("{network: }", PYPI),
    ],
)
def test_a_projects_entry_replaces_its_groups(world, own, allowed):
    world.apply(limited(required=False) + f"projects: {{acme/web/shop: {{environment: {own}}}}}")
    world.ask()
    limit = sent_limit(world.job())
    assert (limit and limit["allow"]) == allowed
    assert limit is None or limit["required"] == (allowed != PYPI)


@pytest.mark.parametrize(
    ("agent", "is_limited", "is_isolated", "has_web"),
    [
        ('{command: "true"}', False, False, False),
        ('{command: "true"}', True, True, False),
        ('{command: "true", isolate: false}', True, False, False),
        ("{preset: codex}", False, True, True),
        ("{preset: codex}", True, True, False),
        ("{preset: codex, allow_web: true}", True, True, True),
    ],
)
def test_a_limit_isolates_the_agent_and_offers_no_search_unless_told_otherwise(
    world, agent, is_limited, is_isolated, has_web
):
    world.apply((limited(required=False) if is_limited else CONFIG).replace('{command: "true"}', agent))
    world.ask()
    job = world.job()
    assert bool(sent_limit(job)) == is_limited
    sent = job.brief["agent"]
    assert (sent["isolate"], "BELLPULL_ALLOW_WEB" in sent["environment"]) == (is_isolated, has_web)


def test_the_projects_file_is_applied_and_the_agent_and_the_thread_are_told(world, commit_file):
    world.apply(limited())
    commit_file("network_policy: {allowed_domains: [api.osv.dev], denied_domains: [pypi.org]}")
    thread, job = world.ask(), world.answer()
    limit, (note,) = job.brief["environment"]["network"], job.brief["environment"]["notes"]
    assert (limit["allow"], limit["deny"]) == (PYPI, ["pypi.org"])
    assert "`api.osv.dev`" in note and f"⚠️ {note}" in thread.posts()[-1]


def test_a_services_ports_reach_the_job_and_not_the_ci_file(world):
    world.apply(limited(environment={"services": [{"name": "acme/api", "ports": [8080]}]}))
    world.ask()
    job = world.job()
    assert sent_limit(job)["services"] == [{"hosts": ["acme-api", "acme__api"], "ports": [8080]}]
    assert world.gitlab.job_definitions(job.pipeline_id)["agent"]["services"] == [{"name": "acme/api"}]


def test_triage_has_the_limit_which_the_projects_file_only_narrows(world, commit_file):
    world.apply(limited(triaged(), project_may_widen=True))
    commit_file("network_policy: {allowed_domains: [api.osv.dev], denied_domains: [pypi.org]}")
    open_issue(world)
    job = world.job()
    assert sent_limit(job) == {"allow": PYPI[1:], "deny": [], "required": True, "services": []}
    assert job.brief["environment"]["notes"] == []


def test_a_strangers_fork_has_the_limit_whatever_its_own_file_says(world):
    world.apply(limited(project_may_widen=True))
    api, shop = world.api("outsider"), world.gitlab.project_id("acme/web/shop")
    fork = api.projects.get(api.projects.get(shop).forks.create({}).id)
    fork.branches.create({"branch": "theirs", "ref": "main"})
    push(fork, "theirs", **{".gitlab/duo/agent-config.yml": "network_policy: {allowed_domains: [a.example]}"})
    fields = {"source_branch": "theirs", "target_branch": "main", "title": "Tidy", "target_project_id": shop}
    world.ask(
        "@bellpull-reviewer review", parent=f"{SHOP}/merge_requests/{fork.mergerequests.create(fields).iid}"
    )
    job = world.job()
    assert world.workflow(job.run_id).launched.on_strangers_fork
    assert sent_limit(job)["allow"] == PYPI


@pytest.mark.parametrize("waits", [True, False], ids=["waited", "retried"])
def test_a_later_run_has_the_limit_that_is_set_when_it_starts(world, waits):
    thread, first = world.ask(), world.job()
    if waits:
        thread.reply("@bellpull-developer and then this")
        world.pump()
    world.apply(limited())
    first.run(status="failed")
    world.pump()
    if not waits:
        thread.reply("@bellpull-developer retry")
        world.pump()
    assert "network" not in first.brief["environment"]
    assert sent_limit(world.job())["allow"] == PYPI


@pytest.mark.parametrize(
    ("text", "is_privileged"), [(CONFIG, False), (limited(required=False), True)], ids=[0, 1]
)
def test_only_a_limited_run_has_a_privileged_build(world, text, is_privileged):
    world.apply(text + RUNNER)
    world.ask()
    assert world.job().build["environment"]["privilegedMode"] is is_privileged


def test_the_job_of_an_earlier_release_gets_no_run_that_requires_the_limit(world):
    world.apply(limited())
    thread, job = asked(world, None)
    assert job.claim() == 410 and tokens(world) == []
    world.pump()
    ending = thread.posts()[-1]
    assert "its network limit is required" in ending and "earlier release" in ending
    assert "`bellpull doctor`" in ending and "`network.required: false`" in ending


@pytest.mark.parametrize(
    ("state", "runner", "remedy"),
    [
        ("no_capability", "", '`cap_add = ["SYS_ADMIN", "NET_ADMIN"]`'),
        ("no_capability", RUNNER, "the build was privileged"),
        ("not_isolated", "", "as root in a container"),
        ("not_isolated", RUNNER, "as root in a container"),
        ("not_proven", "", "an image and a runner"),
        (None, "", "did not report on the limit"),
    ],
)
def test_a_job_whose_limit_is_not_in_force_may_not_go_on(world, state, runner, remedy):
    world.apply(limited() + runner)
    thread, job = asked(world, "on")
    job.claim()
    report = {"head_sha": job.head()} | ({"network": state} if state else {})
    assert [job.call("cloned", report)[0], job.call("cloned", report | {"network": "on"})[0]] == [410, 410]
    job.finish("I went on all the same.")
    world.pump()
    assert world.workflow(job.run_id).outcome.reason == Reason.EXECUTE_WORKFLOW_FAILED and tokens(world) == []
    assert remedy in thread.posts()[-1] and "went on" not in str(thread.posts())
    assert "had no network limit" not in thread.posts()[-1]


@pytest.mark.parametrize(("runner", "remedy"), [("", "SYS_ADMIN"), (RUNNER, "privileged, and")])
def test_the_jobs_own_failure_keeps_its_cause_and_gets_the_remedy(world, runner, remedy):
    world.apply(limited() + runner)
    thread, job = asked(world, "on")
    job.claim()
    job.finish("", "failed", detail="The kernel said no.", failure_code="no_network_limit")
    world.pump()
    assert "The kernel said no." in thread.posts()[-1] and remedy in thread.posts()[-1]


@pytest.mark.parametrize(
    ("text", "state", "cause"),
    [
        (limited(), "on", None),
        (limited(required=False), "on", None),
        (limited(required=False), "no_capability", "The runner does not let"),
        (limited(required=False), None, "The job's script is of an earlier release"),
        (CONFIG, None, None),
    ],
    ids=range(5),
)
def test_otherwise_the_run_goes_on_and_the_thread_learns_of_a_limit_that_did_not_hold(
    world, text, state, cause
):
    world.apply(text)
    thread, job = asked(world, state)
    job.run("Done.")
    world.pump()
    ending = thread.posts()[-1]
    assert "Done." in ending
    assert f"⚠️ This run had no network limit. {cause}" in ending if cause else "⚠️" not in ending


def test_the_ending_has_the_jobs_own_words_redacted_and_cut(world):
    world.apply(limited())
    thread, job = asked(world, "on")
    job.claim()
    cause = "No ctypes, sandbox-bellpull-manager. ".ljust(300, "x")
    assert job.call("cloned", {"head_sha": None, "network": "not_proven", "network_cause": cause})[0] == 410
    world.pump()
    assert "No ctypes, [redacted]. " + "x" * 177 + "\n" in thread.posts()[-1]
    events = [event for _, event in world.workflow(job.run_id).timeline]
    assert "cloned nothing" in events and "cloned" not in events


@pytest.mark.parametrize("required", [True, False])
def test_a_job_that_fails_before_it_comes_to_the_limit_keeps_its_own_cause(world, required):
    world.apply(limited(required=required))
    thread, job = asked(world, "on")
    job.claim()
    assert job.call("cloned", {"head_sha": None})[0] == 200
    job.finish("", "failed", detail="The disk is full.")
    world.pump()
    assert "The disk is full." in thread.posts()[-1] and "network" not in thread.posts()[-1]


def test_a_run_with_no_limit_reads_no_file_for_triage_and_lacks_nothing(world):
    world.apply(triaged())
    open_issue(world)
    job = world.answer()
    assert not [call for call in world.gitlab.calls if "agent-config" in call.path]
    assert "network" not in job.brief["environment"] and not world.workflow(job.run_id).lacks_network_limit
