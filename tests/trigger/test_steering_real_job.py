"""With the real job, a correction is done exactly once, even if the agent exits just as it arrives."""

import json
import shlex
import sys

import pytest

from tests.world.changes.publishing import BOT, opened, own_commits
from tests.world.jobs.real import real_job, run_real_job
from tests.world.paths import ROOT
from tests.world.world import CONFIG

pytestmark = pytest.mark.slow

AGENT = ROOT / "tests/world/agents/steered_agent.py"
ENDINGS = {"answered": "The flag is added.", "passed on": "I passed this on", "failed": "The run failed."}
BOTH = b"--verbose\n--debug\n"


@pytest.fixture
def correct(world, tmp_path):
    def correct(manner):
        """Runs the first job to its end. Unless its agent works on, no checkpoint can confirm the correction."""
        signal = tmp_path / "confirmed"
        command = shlex.join([sys.executable, str(AGENT), manner, str(signal)])
        world.apply(CONFIG.replace('{command: "true"}', json.dumps({"command": command, "protocol": "acp"})))
        thread, job = world.ask(f"{BOT} add a flag --verbose"), world.job()
        with real_job(world, job, None, tmp_path, quick=True) as (api, process):

            def serve_until(field):
                api.serve_until(lambda: field in api.bodies.get("checkpoints", ()) or has_exited())

            def has_exited():
                return process.poll() is not None

            serve_until("can_steer")
            thread.reply(f"{BOT} wait, call it --debug")
            world.pump()
            if manner == "works on":
                serve_until("passed_on")
                world.pump()
                assert ENDINGS["passed on"] in thread.posts()[-1] and not has_exited()
                signal.touch()
            else:
                api.is_lost = lambda call, body: call == "checkpoints" and "passed_on" in body
            api.serve_until(has_exited)
        job.exit("failed" if process.returncode else "success")
        world.pump()
        return thread

    return correct


def outcome(world, thread):
    """The file in each commit, oldest first, and the thread's endings."""
    world.pass_minutes(2)
    assert world.new_jobs() == []
    shop = world.api("owner").projects.get("acme/web/shop")
    (request,) = opened(shop)
    files = [shop.files.raw("flags.txt", ref=each.id) for each in own_commits(shop, request.source_branch)]
    return files[::-1], [name for post in thread.posts() for name in ENDINGS if ENDINGS[name] in post]


@pytest.mark.parametrize("manner", ["works on", "exits at once"])
def test_an_agent_that_takes_the_correction_makes_one_commit_with_it(world, correct, manner):
    commits, endings = outcome(world, correct(manner))
    assert (commits, sorted(endings)) == ([BOTH], ["answered", "passed on"])


@pytest.mark.parametrize(
    ("manner", "commits", "first"),
    [("leaves it unread", [b"--verbose\n", BOTH], "answered"), ("dies", [b"--debug\n"], "failed")],
)
def test_if_it_exits_without_saying_so_the_next_job_does_it(world, correct, tmp_path, manner, commits, first):
    thread = correct(manner)
    run_real_job(world, None, tmp_path)
    assert outcome(world, thread) == (commits, [first, "answered"])
