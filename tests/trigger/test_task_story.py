"""One task from its issue to its merge request, with the real job script and real git."""

import pytest

from tests.world.jobs.real import run_real_job
from tests.world.jobs.team import Team
from tests.world.reviews.rounds import is_resolved
from tests.world.world import CONFIG, SHOP

pytestmark = pytest.mark.slow

BOT = "@bellpull-developer"
WISH = "Support cannot see what the shop does. Give it a --verbose flag."
QUESTION = "The root command, or every subcommand?"
REPLY = "Every subcommand."
LEAVE_OTHERS = f"mentions {BOT} is a separate request"
TIMED_OUT = (
    "❌ The run failed: it ran out of time. Its time limit is 30 min. Its unfinished changes were not "
    "committed; their patch is kept for the next run in this thread."
)
MENTIONS = ["please add a test", "please document the flag", "please add a line to the changelog"]


class Agent:
    """Runs each job with a shell script as its agent, and keeps the prompts that it read."""

    def __init__(self, world, folder, monkeypatch):
        self.world, self.folder, self.monkeypatch, self.prompts = world, folder, monkeypatch, []

    def works(self, script, *, meanwhile=lambda: None, exits=0):
        """`meanwhile` happens once the job has cloned."""
        (folder := self.folder / f"job-{len(self.prompts)}").mkdir()
        http = self.world.http

        def watched(method, path, *more):
            answer = http(method, path, *more)
            if path.endswith("/cloned"):
                meanwhile()
            return answer

        command = f"set -e; job={folder}; out=$BELLPULL_OUTPUT_DIR; cat > $job/prompt\n{script}"
        self.world.clock.now += 60
        with self.monkeypatch.context() as patched:
            patched.setattr(self.world, "http", watched)
            run_real_job(self.world, command, folder, exits=exits, quick=True)
        self.prompts.append((folder / "prompt").read_text())
        return self.prompts[-1]

    def adds(self, path, title, **more):
        script = f"echo done >> {path}; echo '{title}' > $out/merge_request.md; echo 'I wrote {path}.'"
        return self.works(script, **more)

    def runs_out_of_time(self, script):
        """The job's clock moves on by a second for each byte of that file."""
        return self.works(f"{script}; head -c 1800 /dev/zero >> $job/skipped-seconds; sleep 600", exits=1)


def test_a_task_ends_with_one_merge_request_and_no_open_thread(world, tmp_path, monkeypatch):
    world.apply(CONFIG + "    resolve_threads: true\n")
    team, agent = Team(world, tmp_path), Agent(world, tmp_path, monkeypatch)

    # The issue is assigned, and the agent asks.
    fields = {"title": "Add a --verbose flag", "description": WISH}
    issue = f"{SHOP}/issues/{world.api('developer').http_post(f'{SHOP}/issues', post_data=fields)['iid']}"
    world.api("developer").http_put(issue, post_data={"assignee_ids": [world.user_id(BOT[1:])]})
    world.pump()
    agent.works(f"echo '{QUESTION}' > $out/question.md; echo 'I have read the parser.'")
    (assigned,) = world.threads(issue)
    assert QUESTION in assigned.posts()[-1] and not is_resolved(assigned)

    # A plain reply answers, and a merge request opens.
    assigned.reply(REPLY)
    world.pump()
    prompt = agent.adds("verbose.py", "Add a --verbose flag")
    assert all(text in prompt for text in (WISH, QUESTION, REPLY))
    (request,) = team.requests
    parent = f"{SHOP}/merge_requests/{request.iid}"

    # A reviewer leaves three mentions at once. The author pushes while the first is worked on.
    test, manual, changelog = (world.say(f"{BOT} {text}", "owner", parent) for text in MENTIONS)
    world.pump()
    assert all(thread.posts()[0].startswith("⏳ Waiting for its turn") for thread in (manual, changelog))
    prompt = agent.adds(
        "test_verbose.py",
        "Test the flag",
        meanwhile=lambda: team.push("echo mine > authors.txt", request.source_branch),
    )
    assert all(text in prompt for text in (WISH, QUESTION, REPLY, LEAVE_OTHERS))

    # The second runs out of time. The third goes ahead, and then the second is continued.
    agent.runs_out_of_time("echo half > manual.md")
    assert manual.posts()[0].startswith(TIMED_OUT) and not is_resolved(manual)
    assert "git apply" not in agent.adds("CHANGELOG.md", "Note the flag in the changelog")
    manual.reply(f"{BOT} retry", "owner")
    world.pump()
    prompt = agent.works(
        'git apply "$BELLPULL_ATTACHMENTS_DIR"/*-unfinished-*.patch; echo done >> manual.md\n'
        "echo 'Document the flag' > $out/merge_request.md; echo 'I finished manual.md.'"
    )
    assert MENTIONS[1] in prompt and "git apply" in prompt and LEAVE_OTHERS not in prompt
    world.drain()

    changed = team.judge("git diff --name-only origin/main...").split()
    assert changed == ["CHANGELOG.md", "authors.txt", "manual.md", "test_verbose.py", "verbose.py"]
    assert team.judge("cat manual.md") == "half\ndone"
    # GitLab's own "resolved all threads" is in the account's name too.
    threads = [each for each in world.threads(issue) + world.threads(parent) if not each.notes()[0]["system"]]
    assert threads == [assigned, test, manual, changelog] and all(map(is_resolved, threads))
    marks = [[post[0] for post in each.posts() if "bellpull:progress" in post] for each in threads]
    assert marks == [["❓", "✅"], ["✅"], ["❌", "✅"], ["✅"]]
    assert world.new_jobs() == []
