"""`bellpull runs` and `bellpull usage`."""

import base64
import gzip
import json

import pytest

from bellpull import main
from tests.world.changes.git_objects import Work
from tests.world.world import SHOP


def result(command, *arguments):
    return json.loads(command(*arguments, "--json").stdout)


def test_runs_are_listed_newest_first_and_filtered(world, command):
    for text, username, parent in [
        ("@bellpull-developer a", "developer", "/projects/acme%2Fvault/issues/1"),
        ("@bellpull-reviewer b", "contractor", f"{SHOP}/merge_requests/1"),
        ("@bellpull-developer c", "guest", f"{SHOP}/issues/1"),
    ]:
        world.clock.now += 1
        world.ask(text, username, parent)

    def users(*filters):
        return [row["user"] for row in result(command, "runs", "list", *filters)]

    assert users() == users("--project", "ACME") == ["guest", "contractor", "developer"]
    assert users("--status", "failed") == users("--limit", "1") == users("--user", "@Guest") == ["guest"]
    assert users("--project", "acme/vault") == ["developer"]
    assert users("--feature-id", "duo_code_review") == ["contractor"]
    assert world.pipelines()[0]["name"] in command("runs", "list").stdout


def test_showing_a_run_gives_its_timeline_and_explains_it(world, command):
    world.ask()
    job = world.job()
    assert "No runner has taken the job" in command("runs", "show", job.run_id).stdout
    job.run(status="failed", detail="It exited with 3.", log_tail="\x1b[2JBad key", changes={"a": b"a"})
    world.pump()
    shown = result(command, "runs", "show", job.run_id)
    steps = [
        "received",
        "acknowledged",
        "prepared",
        "started",
        "claimed by its job",
        "cloned",
        "changes handed in",
        "flow_failed",
        "ended",
    ]
    assert [step["event"] for step in shown["timeline"]] == steps and "exited with 3" in shown["explanation"]
    text = command("runs", "show", job.run_id).stdout
    assert "Bad key" in text and "\x1b" not in text
    assert command("runs", "patch", job.run_id).stdout_bytes == b"the patch"
    assert "There is no run" in command("runs", "show", "nothing").message


def test_a_patch_names_the_commit_of_the_branch_that_the_agent_changed_to(world, command):
    work = Work(world)
    base, tree = work.git("rev-parse", "discounts", "discounts^{tree}").split()
    git = {"tree": tree, "base": base, "base_branch": "discounts", "known": ""}
    patch = base64.b64encode(gzip.compress(b"the patch")).decode()
    assert work.job.call("objects", {"pack": ""})[0] == 200
    assert work.job.call("changes", {"git": git, "paths": ["a"], "patch": patch})[0] == 200
    assert result(command, "runs", "patch", work.job.run_id)["base"] == base != work.job.head_sha


def test_a_run_is_explained_from_its_state(world, command):
    def shown(run_id):
        found = result(command, "runs", "show", run_id)
        return found["state"], found["status"], found["explanation"]

    thread = world.ask()
    job = world.job()
    assert shown(job.run_id)[:2] == ("running", "created")
    world.api("developer").http_post(
        f"{SHOP}/issues/1/discussions/{thread.id}/notes", post_data={"body": "@bellpull-developer more"}
    )
    world.pump()
    (second,) = result(command, "runs", "list", "--status", "waiting")
    assert shown(second["run_id"]) == (
        "waiting",
        "waiting",
        "It waits for its turn: an earlier request in this thread has to end first.",
    )
    job.start()
    assert shown(job.run_id) == ("running", "running", "The agent is working.")
    job.finish()
    assert shown(job.run_id) == (
        "delivering",
        "finished",
        "The agent has answered, and the ending is being posted.",
    )
    world.pump()
    assert shown(job.run_id) == ("ended", "finished", "The agent answered.")
    assert "state              ended" in command("runs", "show", job.run_id).stdout


def test_a_run_is_stopped_and_retried_once_in_its_thread(world, command):
    thread = world.ask()
    run_id = world.job().run_id
    assert "Only a failed or stopped" in command("runs", "retry", run_id).message
    assert result(command, "runs", "stop", run_id)["status"] == "stopped"
    world.pump()
    assert result(command, "runs", "retry", run_id) == result(command, "runs", "retry", run_id)
    world.pump()
    world.answer("This time.")
    stopped, finished, answer = thread.posts()
    assert "stopped by an admin" in stopped and "Finished" in finished and answer.startswith("This time.")
    assert len(world.bus.details("retry_duo_workflow_execution")) == 1


def test_usage_sums_by_feature(world, command):
    for text, seconds, cost in [("developer", 90, 0.25), ("developer", 30, None), ("reviewer", 60, 1.5)]:
        world.ask(f"@bellpull-{text} go", parent=f"{SHOP}/merge_requests/1")
        job = world.job()
        job.start()
        world.clock.now += seconds
        job.finish(cost_usd=cost)
        world.pump()
    world.ask(username="guest")
    assert [list(row.values())[:8] for row in result(command, "usage")] == [
        ["duo_code_review", 1, 1.0, 1.5, 0, 0, 0, 0],
        ["duo_developer", 2, 2.0, 0.25, 1, 0, 0, 0],
    ]


def test_the_small_commands_answer_in_json(world, command):
    assert result(command, "pause")["paused"] and not result(command, "resume")["paused"]
    assert result(command, "sync") == {"queued": ["acme"]}
    assert len(result(command, "triggers", "acme/vault")) == 4
    assert result(command, "redrive") == []


def test_an_unexpected_error_shows_no_traceback(monkeypatch, capsys):
    monkeypatch.delenv("BELLPULL_DEBUG", raising=False)
    monkeypatch.setattr(main, "app", lambda: {}["a secret"])
    with pytest.raises(SystemExit, match="1"):
        main.main()
    assert (
        capsys.readouterr().err
        == "Bellpull failed unexpectedly with KeyError. Set BELLPULL_DEBUG=1 to see where.\n"
    )


def test_show_gives_the_commands_that_the_agent_ran(world, command):
    world.ask()
    record = {"first": [{"command": "pytest -q", "exit_status": 1}], "left_out": 0, "last": []}
    run_id = world.answer(status="failed", commands=record).run_id
    assert "Commands that the agent ran:\nexit 1   pytest -q" in command("runs", "show", run_id).stdout
    assert json.loads(command("runs", "show", run_id, "--json").stdout)["commands"] == record
