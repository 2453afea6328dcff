"""Whatever an agent hands in to no effect, the person who asked is told."""

import json
from base64 import b64encode

import pytest

from bellpull.job_limits import OUTPUT_FILE_BYTES
from tests.world.changes.publishing import BOT, NEW, hand_in
from tests.world.drivers import every_adapter, started
from tests.world.gitlab.actions import MERGE_REQUEST
from tests.world.jobs.real import run_real_job
from tests.world.world import CONFIG, WORKSPACE

CI = {".gitlab-ci.yml": b"test: {script: 'true'}\n", "more.md": b"3.14\n"}
NO_COMMIT = "Finished, but with no commit to show."
FINDING = {
    "message": "It divides by zero.",
    "location": {"path": "README.md", "range": {"start": {"line": 1}}},
}
REVIEW = {
    "findings": {"diagnostics": [FINDING]},
    "replies": [{"thread": "a" * 40, "text": "Done as you said."}],
}


def review(job, *names):
    files = {name: {"content": b64encode(json.dumps(REVIEW[name]).encode()).decode()} for name in names}
    assert job.call("review", files)[0] == 200


def test_a_real_job_with_a_description_a_misnamed_file_and_no_change(world, tmp_path):
    thread = world.ask(f"{BOT} update the title", parent=MERGE_REQUEST)
    script = """cd "$BELLPULL_OUTPUT_DIR"; echo Better >merge_request.md; echo [] >finding.json
    touch empty; echo I updated the title."""
    run_real_job(world, script, tmp_path)
    status, answer = thread.posts()
    assert status.startswith(f"⚠️ {NO_COMMIT}")
    assert "wrote `merge_request.md` but changed no file" in answer and "the action `edit`" in answer
    assert "Not used from the agent's output folder: `finding.json`. " in answer


def test_a_spare_description_does_not_spoil_an_edit(world):
    thread = world.ask(f"{BOT} update the title", parent=MERGE_REQUEST)
    world.answer(actions=[{"action": "edit", "title": "Better"}], unused_files=["merge_request.md"])
    status, answer = thread.posts()
    assert status.startswith("✅") and "output folder: `merge_request.md`" in answer


@pytest.mark.parametrize("status", ["succeeded", "failed"])
def test_the_names_of_unused_files_are_redacted_and_stay_text(world, status):
    thread = world.ask()
    world.answer(status=status, unused_files=["sandbox-bellpull-manager", "`\n/close @all", *"abcdefghi"])
    ending = thread.posts()[-1]
    assert "output folder: `[redacted]`, " in ending and "`h` and more." in ending
    assert world.gitlab.quick_actions == []


@pytest.mark.parametrize(("count", "told"), [(1, None), (2, "2 commits"), (20, "20 or more commits")])
def test_several_commits_become_one(world, count, told):
    thread = world.ask()
    job = hand_in(world, commit_messages=["Add a part"] * count)
    status, answer = thread.posts()
    assert status.startswith("✅") and "one commit" in job.brief["instructions"]
    assert f"The agent's {told} became one." in answer if told else "became one" not in answer


@pytest.mark.parametrize(
    ("where", "text", "told"),
    [
        ({}, "Add a file", None),
        ({}, "???\n\nMore", "is not used: it has no title"),
        ({"parent": MERGE_REQUEST}, "Add a file", "is the commit's message, not a new title"),
        ({"parent": MERGE_REQUEST}, "", None),
    ],
)
def test_a_description_that_describes_no_merge_request(world, where, text, told):
    thread = world.ask(**where)
    hand_in(world, merge_request=text)
    answer = thread.posts()[-1]
    assert f"`merge_request.md` {told}" in answer if told else "merge_request.md" not in answer


@every_adapter
def test_every_surface_is_told_of_refused_changes(driver):
    started(driver).answer(changes=CI)
    (ending,) = driver.endings()
    assert "The changes were not committed." in ending and "may_change" in ending


def test_refused_changes_get_no_tick_in_gitlab_and_name_the_setting(world):
    thread = world.ask()
    world.answer(changes=CI)
    status, answer = thread.posts()
    assert status.startswith(f"⚠️ {NO_COMMIT}")
    assert "`may_change: code_and_ci` in this project's or group's entry for `developer/v1`" in answer


@pytest.mark.parametrize(("files", "reaction"), [(CI, "x"), (NEW, "white_check_mark")])
def test_refused_changes_get_no_tick_in_a_chat(slack, files, reaction):
    thread = slack.ask("<@U0BELLPULL> change acme/web/shop")
    slack.world.answer(changes=files)
    assert list(thread.reactions()) == [reaction]
    assert (NO_COMMIT in thread.posts("progress")[0]) == (files is CI)


@pytest.mark.parametrize("files", [CI, NEW], ids=["refused", "committed"])
def test_a_client_of_the_webhook_gets_a_warning(world, client, files):
    client.start()
    world.pump()
    job = world.answer(changes=files)
    _, read = client.call("GET", job.run_id)
    for run in (read, client.events()[-1]["data"]):
        assert run["status"] == "finished" and bool(run.get("warning")) == (files is CI)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("@bellpull-reviewer look", "`may_change: code`, or `code_and_ci` for CI files too, in this"),
        (f"{BOT} /plan it", "It is only a plan"),
    ],
)
def test_a_run_that_may_change_nothing_says_what_would_allow_it(world, words, told):
    thread = world.ask(words, parent=MERGE_REQUEST)
    world.answer(changes=NEW)
    status, answer = thread.posts()
    assert told in answer and not status.startswith("✅")


def test_no_setting_is_offered_for_the_workspace(world):
    world.ask()
    world.answer()
    world.api("owner").http_post(f"{WORKSPACE}/issues", post_data={"title": "Here"})
    thread = world.ask(parent=f"{WORKSPACE}/issues/1")
    world.answer(changes=NEW)
    assert "No setting allows" in thread.posts()[1] and "may_change" not in thread.posts()[1]


@pytest.mark.parametrize(
    ("words", "names", "status", "told"),
    [
        ("/plan it", ["findings"], "succeeded", "only a plan, so the findings or replies"),
        ("/plan it", ["replies"], "succeeded", "only a plan, so the findings or replies"),
        ("do it", ["findings"], "succeeded", "It divides by zero."),
        ("do it", ["replies"], "succeeded", "Done as you said."),
        ("do it", ["replies"], "failed", "It left replies, not posted"),
        ("do it", ["findings", "replies"], "failed", "It left 1 finding and replies, not posted"),
    ],
)
def test_findings_and_replies_that_get_no_thread(world, words, names, status, told):
    thread = world.ask(f"{BOT} {words}")
    job = world.job()
    job.start()
    review(job, *names)
    job.finish(status=status)
    world.pump()
    assert told in thread.posts()[-1]


def test_a_commit_hides_no_refused_action(world):
    thread = world.ask()
    job = world.answer(changes=NEW, actions=[{"action": "label", "add": ["none"]}, {"action": "merge"}])
    world.drain()
    status, answer = thread.posts()
    assert status.startswith("✅") and world.workflow(job.run_id).publication.merge_request_url in answer
    refused = answer.partition("⚠️ Not done:\n\n")[2].lower()
    assert "action 1 (`label`) is refused" in refused and "action 2 (`merge`) is refused" in refused
    assert "Done:" not in answer and not any(note.get("resolved") for note in thread.notes())


def test_the_real_job_hands_in_any_file_that_the_brief_names(world, tmp_path, monkeypatch):
    monkeypatch.setitem(OUTPUT_FILE_BYTES, "later.json", 100)
    world.ask()
    sent = run_real_job(world, 'echo [] >"$BELLPULL_OUTPUT_DIR/later.json"; echo Done.', tmp_path)["finish"]
    assert sent["files"] == {"later.json": {"content": b64encode(b"[]\n").decode()}}
    assert "unused_files" not in sent


@pytest.mark.parametrize(("version", "is_done"), [("2.0", False), ("2.1", True)])
def test_a_version_from_before_actions_takes_none_and_says_so(world, version, is_done):
    world.apply(
        CONFIG.replace("bellpull-developer", f"bellpull-developer, pinned_version_prefix: '{version}'")
    )
    thread = world.ask(parent=MERGE_REQUEST)
    world.answer(actions=[{"action": "edit", "title": "Better"}])
    assert (world.api("owner").http_get(MERGE_REQUEST)["title"] == "Better") == is_done
    assert ("`may_do` does not list it" in thread.posts()[-1]) != is_done
