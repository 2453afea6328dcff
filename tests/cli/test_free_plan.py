"""The first day on GitLab.com Free, where an account has 100 calls a minute. Each call takes 0.2 s."""

import io
import json
import time
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit
from urllib.response import addinfourl

import pytest

from bellpull.cli import doctor, rate_limits
from bellpull.cli.doctor.live import waiting
from bellpull.cli.setup import gitlab_plan
from bellpull.job.gateway import Gateway
from bellpull.job.patience import RETRY_DELAYS
from functions.ingress import edge
from tests.world.world import CONFIG, GATEWAY_URL

OWNER = {"GITLAB_OWNER_TOKEN": "sandbox-owner"}
CHECKS_BEYOND_THE_WORLD = ("stack", "edge", "lambda quota", "build quota", "alarms")


class Day:
    """The functions go on working between a command's calls, and while it waits."""

    def __init__(self, world, monkeypatch):
        self.world, self.calls = world, []
        world.clock.now += 3600 - world.clock.now % 3600
        world.gitlab.webhook_sink = lambda url, headers, body: world.deliver(body, headers)
        world.around_http = self._call
        monkeypatch.setattr(edge, "time", SimpleNamespace(time=world.clock, monotonic=time.monotonic))
        monkeypatch.setattr(waiting, "monotonic", world.clock)
        for module in (rate_limits, waiting, gitlab_plan):
            monkeypatch.setattr(module, "sleep", self.wait)
        for name in CHECKS_BEYOND_THE_WORLD:
            monkeypatch.delitem(doctor._CHECKS, name)
        for chat in ("Slack", "Teams", "WhatsApp", "Model"):
            world.stack.outputs.pop(f"{chat}SecretArn")
        monkeypatch.delenv("GITLAB_OWNER_TOKEN", raising=False)

    def _call(self, _name, perform):
        world = self.world
        if world._running is None:
            world.pump()
        world.clock.now += 0.2
        try:
            return perform()
        finally:
            self.calls.append((world.clock.now // 60, world.gitlab.calls[-1]))

    def wait(self, seconds):
        self.world.clock.now += seconds
        self.world.pump()
        for job in self.world.new_jobs():
            self.run(job)

    def run(self, job):
        """The job's calls are made by the job script's own client."""

        def pause(seconds):
            self.world.clock.now += seconds

        def send(request, timeout):
            path, headers = urlsplit(request.full_url).path, dict(request.header_items())
            status, body = self.world.http("POST", path, request.data, headers)
            headers = self.world.last_response["headers"]
            return addinfourl(io.BytesIO(json.dumps(body).encode()), headers, path, status)

        gateway = Gateway(GATEWAY_URL, job.run_id, SimpleNamespace(cancelled=False, pause=pause))
        gateway._opener = SimpleNamespace(open=send)
        job.brief = gateway.claim(job.proof())
        gateway.send("cloned", {"head_sha": job.head()}, RETRY_DELAYS)
        gateway.send("checkpoints", {"sequence": 1, "text": "The agent has started."}, ())
        gateway.send("finish", {"status": "succeeded", "answer": "Ready."}, RETRY_DELAYS)
        job.exit("success")
        self.world.pump()


@pytest.fixture
def day(bare_world, command, monkeypatch):
    bare_world.gitlab.premium = False
    return Day(bare_world, monkeypatch)


def use_up_the_minute(world, username="bellpull-manager"):
    gitlab = world.services.gitlab.acting_as(username)
    gitlab.call("get", "/user")
    while gitlab.allowance.remaining:
        gitlab.call("get", "/user")


def findings(result):
    assert result.exit_code == 0, result.output
    # The functions print their metrics here too.
    return json.loads(result.stdout[result.stdout.rindex("[\n  {") :])


def test_the_readmes_steps_work_for_sixty_projects_and_a_mention_made_meanwhile_is_answered(day, command):
    world, owner = day.world, day.world.api("owner")
    world.secrets["EdgeSecret"], world.secrets["GitLabSecret"] = {}, {}
    group = owner.groups.get("acme").id
    projects = [owner.projects.create({"name": f"p{n}", "namespace_id": group}) for n in range(58)]
    projects[-1].issues.create({"title": "In the last project to be set up"})
    world.gitlab.use_free_plan_limits()

    assert command("setup", "gitlab", "--group", "acme", "--prefix", "crew", "--yes", **OWNER).exit_code == 0
    early = world.ask("@crew-developer look")  # Before its project has a webhook. The to-do list brings it.
    assert command("setup", "model-key", "ANTHROPIC_API_KEY", ANTHROPIC_API_KEY="k" * 20).exit_code == 0
    day.wait(60 - world.clock.now % 60)
    world.invoke("FlowTriggersFunction", {})  # The look for new projects.
    first = world.ask("@crew-developer look")
    assert len(first.posts("crew")) == 1, "it is acknowledged at once"
    (hooks,) = (row for row in findings(command("doctor", "--json")) if row["check"] == "hooks")
    assert "still being given their webhooks" in hooks["detail"]
    live = {row["check"]: row["status"] for row in findings(command("doctor", "--live", "--json"))}
    assert live["ending"] == "ok" and "Ready." in first.posts("crew")[-1]
    assert world.stack.store.group_walks.get("acme").hooks_pending, "all that was during the cascade"

    day.calls.clear()
    for _ in range(4):
        day.wait(60)
    last = world.ask("@crew-developer look", parent=f"/projects/{projects[-1].id}/issues/1")
    day.wait(60)
    assert "Ready." in last.posts("crew")[-1] and world.stack.queue_length("TriggerQueue")
    world.drain()
    by_minute = Counter(minute for minute, call in day.calls if call.username == "crew-manager")
    assert sorted(by_minute.values())[-2] <= 50, "half is left, but in the minute with the mention"
    world.invoke("FlowTriggersFunction", {})
    world.invoke("FlowTriggersFunction", {"kind": "poll"})
    day.wait(60)
    assert "Ready." in early.posts("crew")[-1]
    looks = Counter(call.path for call in world.gitlab.calls if call.username == "crew-manager")
    added = Counter(call.path for call in world.gitlab.calls if call.method == "POST")
    for project in projects[:-1]:
        assert looks[f"/projects/{project.id}/hooks"] == 2, "one look and one new webhook"
        assert added[f"/projects/{project.id}/members"] == 3

    world.clock.now += 60 - world.clock.now % 60
    result = command("doctor", "--json")
    assert "The webhooks of all 61 projects in acme are active." in [
        row["detail"] for row in findings(result)
    ]
    assert "GitLab's rate limit is reached. Waiting" in result.stderr
    assert world.queues.messages == []


def test_setup_walks_a_configured_subgroup_once_and_with_its_webhooks_first(day, command):
    world = day.world
    world.secrets["EdgeSecret"], world.secrets["GitLabSecret"] = {}, {}
    Path("bellpull.yaml").write_text(CONFIG.replace("hooks: group", "").replace("  acme:", "  acme/web:"))
    result = command("setup", "gitlab", "--group", "acme", "--yes", **OWNER)
    assert result.exit_code == 0, result.output
    assert world.queues.bodies("TriggerQueue") == [{"format": 1, "kind": "sync", "path": "acme/web"}]
    world.step()
    assert [body["only"] for body in world.queues.bodies("TriggerQueue")] == ["accounts"]


@pytest.fixture
def configured(day):
    day.world.apply(CONFIG.replace("hooks: group", ""))
    day.world.gitlab.use_free_plan_limits()
    return day.world


@pytest.mark.parametrize(
    "arguments",
    [("setup", "model-key", "ANTHROPIC_API_KEY"), ("sync", "acme"), ("triggers", "acme/web/shop")],
)
def test_a_command_waits_for_the_next_minute_and_says_so(configured, command, arguments):
    use_up_the_minute(configured)
    result = command(*arguments, ANTHROPIC_API_KEY="k" * 20)
    assert result.exit_code == 0 and result.stderr.count("GitLab's rate limit is reached. Waiting") == 1


@pytest.mark.parametrize(("refusals", "status"), [(5, 0), (6, 1)])
def test_a_command_gives_up_on_a_call_that_is_refused_again_and_again(configured, command, refusals, status):
    configured.gitlab.fail("GET", "/groups/acme$", status=429, times=refusals)
    assert command("sync", "acme").exit_code == status


def test_a_job_that_claims_in_a_used_up_minute_runs_in_the_next(day, configured):
    thread = configured.ask()
    job = configured.job()
    use_up_the_minute(configured)
    assert job.claim() == 429, "a 5xx would set off the alarm"
    assert 0 < int(configured.last_response["headers"]["Retry-After"]) <= 60
    day.run(job)
    assert "Ready." in thread.posts()[-1]


def test_doctor_reports_missing_webhooks_if_the_cascade_has_died(day, command):
    world = day.world
    world.gitlab.fail("POST", "/hooks$", times=None)
    world.apply(CONFIG.replace("hooks: group", ""))
    assert "still being given their webhooks" in command("doctor").stdout
    world.drain()
    world.services.trigger_queue.send({"kind": "discover", "path": "acme"}, delay=900)
    assert "acme/vault has no webhook" in command("doctor").stdout
