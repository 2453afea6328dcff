"""What counts as a request, and what comes back in the thread."""

import json

import pytest

from tests.world.paths import PAYLOADS
from tests.world.world import CONFIG, SHOP, WEBHOOK_TOKEN

RECORDED = PAYLOADS / "gitlab"

BOT = "@bellpull-developer"


def note_payload(world, text=f"{BOT} go"):
    thread = world.say(text)
    return thread, json.loads(world.webhooks.pop()[1])


def test_a_mention_gets_one_progress_note_and_the_answer_as_a_reply(world):
    thread = world.ask()
    (progress,) = thread.posts()
    assert "for a runner" in progress and world.pipelines()[0]["web_url"] in progress
    world.answer("It is **fine**.")
    progress, answer = thread.posts()
    assert "Finished" in progress and "⏳" not in progress
    assert answer.startswith("It is **fine**.\n")


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("{} fix it", 1),
        ("@Bellpull-Developer, fix it", 1),
        ("({}) fix it", 1),
        ("cc:{}", 1),
        ("thanks {}.", 1),
        ("{0} do this and {0} do that", 1),
        ("write to ops{}.example", 0),
        ("{}-staging fix it", 0),
        ("{}.old fix it", 0),
        ("{}/team fix it", 0),
        ("`{}`", 0),
        ("```\n{}\n```", 0),
        ("> {} fix it\n\nI agree", 0),
        (">>>\n{} fix it\n>>>\n\nI agree", 0),
        ("[{}](https://example.com)", 0),
        ("https://example.com/{}", 0),
        ("Hello <!-- {} -->", 0),
    ],
)
def test_only_a_real_mention_runs(world, text, runs):
    thread = world.ask(text.format(BOT))
    assert len(world.pipelines()) == len(thread.posts()) == runs


def test_an_edit_does_not_run_again(world):
    thread = world.ask()
    path = f"{thread.parent}/notes/{thread.notes()[0]['id']}"
    world.api("developer").http_put(path, post_data={"body": f"{BOT} look again"})
    world.pump()
    assert len(world.pipelines()) == 1


def test_an_old_payload_with_no_action_or_discussion_runs(world):
    thread, payload = note_payload(world)
    del payload["object_attributes"]["action"], payload["object_attributes"]["discussion_id"]
    world.deliver(payload)
    world.pump()
    assert len(world.pipelines()) == len(thread.posts()) == 1


def test_one_note_from_two_hooks_runs_once(world):
    hook = {"url": f"{world.gateway_url}/webhooks/gitlab", "token": WEBHOOK_TOKEN, "note_events": True}
    world.api("owner").http_post(f"{SHOP}/hooks", post_data=hook)
    thread = world.say(f"{BOT} go")
    assert len({headers["Idempotency-Key"] for headers, _ in world.webhooks}) == 2
    world.pump()
    assert len(world.pipelines()) == len(thread.posts()) == 1


def test_the_author_is_read_back_and_not_taken_from_the_payload(world):
    thread = world.say(f"{BOT} go", "guest")
    payload = json.loads(world.webhooks.pop()[1])
    payload["user"]["id"] = payload["object_attributes"]["author_id"] = world.user_id("owner")
    world.deliver(payload)
    world.pump()
    assert "unauthorized" in thread.posts()[0]


def test_a_guest_gets_one_refusal(world):
    (refusal,) = world.ask(username="guest").posts()
    assert "Developer role" in refusal and "⏳" not in refusal
    assert world.pipelines() == []


@pytest.mark.parametrize(
    ("username", "cause"), [("outsider", "not_a_member"), ("other-bot", "bot"), ("bellpull-reviewer", None)]
)
def test_strangers_and_bots_get_nothing(world, metrics, username, cause):
    assert len(world.ask(username=username).notes()) == 1
    assert world.pipelines() == []
    (dropped,) = metrics("EventsDropped")
    assert cause in (None, dropped["cause"])


def test_when_the_acknowledgement_cannot_be_posted_nothing_runs(world):
    world.gitlab.fail("POST", "/notes$", status=403, times=None, username="bellpull-developer")
    assert world.ask().posts() == []
    assert world.pipelines() == []


def test_an_account_that_was_removed_is_restored_to_acknowledge(world):
    vault = "/projects/acme%2Fvault"
    world.ask(parent=f"{vault}/issues/1")
    world.api("owner").http_delete(f"{vault}/members/{world.user_id('bellpull-developer')}")
    assert len(world.ask(parent=f"{vault}/issues/1").posts()) == 1


@pytest.mark.parametrize("post", ["acknowledgement", "answer"])
def test_a_post_whose_response_was_lost_is_not_made_twice(world, post):
    def lose():
        world.gitlab.fail("POST", "/notes$", status=502, after_effect=True, username="bellpull-developer")

    if post == "acknowledgement":
        lose()
    thread = world.ask()
    world.drain()
    if post == "answer":
        lose()
    world.answer()
    world.drain()
    assert len(thread.posts()) == 2


def test_a_copied_marker_does_not_suppress_the_answer(world):
    thread = world.ask()
    job = world.job()
    thread.reply(f"No.\n\n<!-- bellpull:answer:{job.run_id} -->", "outsider")
    world.gitlab.fail("POST", "/notes$", status=502)
    job.run()
    world.drain()
    assert len(thread.posts()) == 2


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (
            lambda job: job.run(status="failed", detail="The agent exited with status 3."),
            ["failed", "status 3"],
        ),
        (lambda job: job.run(answer=""), ["failed", "no_response"]),
        (lambda job: (job.start(), job.exit("failed")), ["failed", "killed"]),
        (lambda job: job.exit("canceled"), ["failed", "cancelled"]),
    ],
)
def test_a_failure_replaces_the_progress_note(world, end, words):
    thread = world.ask()
    end(world.job())
    world.pump()
    (note,) = thread.posts()
    assert all(word in note for word in [*words, "ask again"]) and "⏳" not in note


def test_a_failure_is_told_even_if_the_progress_note_was_deleted(world):
    thread = world.ask()
    world.api("bellpull-developer").http_delete(f"{thread.parent}/notes/{thread.notes()[1]['id']}")
    world.answer(status="failed")
    assert ["flow_failed" in note for note in thread.posts()] == [True]


def test_an_answer_runs_no_quick_action_and_pings_nobody(world):
    code = "```sh\n/usr/bin/env\n@decorator\na < b && c\n```"
    thread = world.ask()
    world.answer(f"Done.\n/close\n\nAsk @all or @other-bot.\n\n{code}")
    answer = thread.posts()[1]
    assert world.api("owner").http_get(thread.parent)["state"] == "opened"
    assert "/close" in answer and code in answer and " @all" not in answer and " @other-bot" not in answer


@pytest.mark.parametrize("kind", ["commit", "snippet"])
def test_a_commit_or_snippet_is_refused_in_a_new_discussion(world, kind):
    api = world.api("developer")
    if kind == "commit":
        parent = (
            f"{SHOP}/repository/commits/{api.http_get(f'{SHOP}/repository/branches/main')['commit']['id']}"
        )
    else:
        snippet = {
            "title": "Notes",
            "visibility": "public",
            "files": [{"file_path": "a.txt", "content": "a"}],
        }
        parent = f"{SHOP}/snippets/{api.http_post(f'{SHOP}/snippets', post_data=snippet)['id']}"
    asked = world.ask(parent=parent)
    (told,) = world.threads(parent)
    assert told.id != asked.id and "unsupported_resource" in told.posts()[0]


@pytest.mark.parametrize("kind", ["DesignManagement::Design", "Epic"])
def test_a_parent_that_takes_no_reply_is_counted(world, metrics, kind):
    thread, payload = note_payload(world)
    del payload["issue"]
    payload["object_attributes"]["noteable_type"] = kind
    if kind == "Epic":
        payload["project"] = payload["project_id"] = None
    assert world.deliver(payload) == 200
    world.pump()
    assert [metric["cause"] for metric in metrics("EventsDropped")] == ["unsupported_resource"]
    assert thread.posts() == []


def test_an_internal_thread_is_answered_internally(world):
    parent = f"{SHOP}/issues/1"
    world.api("developer").http_post(
        f"{parent}/notes", post_data={"body": f"{BOT} quietly", "internal": True}
    )
    world.pump()
    world.answer()
    (thread,) = world.threads()
    assert [note["internal"] for note in thread.notes()] == [True] * 3


@pytest.mark.parametrize("options", [{"initialize_with_readme": True, "default_branch": "trunk"}, {}])
def test_a_deep_project_with_another_default_branch_or_none(world, options):
    owner = world.api("owner")
    group = owner.groups.get("acme/web")
    for name in ("one", "two"):
        group = owner.groups.create({"name": name, "path": name, "parent_id": group.id})
    project = owner.projects.create({"name": "deep", "namespace_id": group.id, **options})
    project.issues.create({"title": "Start"})
    thread = world.ask(parent=f"/projects/{project.id}/issues/1")
    assert world.answer().brief["clone"]["ref"] == ("refs/heads/trunk" if options else None)
    assert len(thread.posts()) == 2


@pytest.mark.skipif(not RECORDED.is_dir(), reason="The recorded payloads are not beside the project.")
def test_recorded_payloads_crash_nothing(world):
    """Each is sent as recorded, and again as if it were about a project where flows are enabled."""
    world.apply(CONFIG)
    shop = world.api("owner").http_get(SHOP)
    files = sorted(RECORDED.glob("*.json"))
    for path in files:
        assert world.deliver(path.read_bytes()) == 200, path.name
        payload = json.loads(path.read_bytes().replace(b'"note": "', f'"note": "{BOT} '.encode()))
        payload |= {
            "project_id": shop["id"],
            "project": {"id": shop["id"], "path_with_namespace": "acme/web/shop"},
        }
        assert world.deliver(payload) == 200, path.name
    world.pump()
    assert files and world.queues.messages == []
