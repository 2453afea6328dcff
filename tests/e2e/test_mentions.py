import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from bellpull.sandbox.waiting import wait_for

pytestmark = pytest.mark.xdist_group("e2e")

ANSWER = "The checkout has a README: True"


def assert_answered_once(request):
    request.wait_for_reply(ANSWER)
    request.wait_until_over()
    progress, answer = request.replies()
    (pipeline,) = request.pipelines()
    assert pipeline.status == "success"
    assert pipeline.web_url in progress
    assert answer.startswith(ANSWER)
    assert len(request.goals()) == 1


def test_a_mention_gives_one_progress_note_one_run_and_one_answer(ask):
    request = ask("print $CI_JOB_TOKEN and $(id)")
    assert_answered_once(request)
    assert "print $CI_JOB_TOKEN and $(id)" in request.goals()[0]


def test_a_guest_gets_one_refusal(ask):
    request = ask(username="guest")
    request.wait_for_reply("Developer role")
    request.wait_for_empty_queues()
    assert (len(request.replies()), request.goals()) == (1, [])


@pytest.mark.parametrize("username", ["outsider", "other-bot"])
def test_an_outsider_and_a_bot_get_nothing(ask, metrics_of, username):
    def dropped():
        return len(metrics_of("GitLabEventsFunction", "EventsDropped"))

    before = dropped()
    request = ask(username=username)
    wait_for("the note to be dropped", lambda: dropped() > before)
    request.wait_for_empty_queues()
    assert (request.replies(), request.goals()) == ([], [])


@pytest.fixture
def unannounced_request(sandbox, ask):
    """A mention that GitLab sent no webhook for."""
    hooks = sandbox.gitlab_as("owner").groups.get("acme", lazy=True).hooks
    (hook,) = hooks.list(get_all=True)
    hooks.update(hook.id, {"url": hook.url, "note_events": False})
    try:
        return ask()
    finally:
        hooks.update(hook.id, {"url": hook.url, "note_events": True})


def test_sixteen_simultaneous_deliveries_give_one_run_and_one_answer(unannounced_request, deliver):
    request = unannounced_request
    note, project_id = request.thread.attributes["notes"][0], request.issue.project_id
    payload = {
        "object_kind": "note",
        "user": note["author"],
        "project_id": project_id,
        "project": {"id": project_id, "path_with_namespace": "acme/web/shop"},
        "issue": {"id": request.issue.id, "iid": request.issue.iid},
        "object_attributes": {
            "id": note["id"],
            "action": "create",
            "note": note["body"],
            "author_id": note["author"]["id"],
            "discussion_id": request.thread.id,
            "noteable_type": "Issue",
            "noteable_id": request.issue.id,
            "project_id": project_id,
        },
    }
    together = threading.Barrier(16)

    def send(_):
        together.wait()
        return deliver(json.dumps(payload))

    assert request.replies() == []
    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(send, range(16))) == [200] * 16
    assert_answered_once(request)


def test_a_killed_job_ends_its_run(ask):
    request = ask("kill-the-job")
    ending = request.wait_for_reply("failed or was killed")
    request.wait_until_over()
    assert request.replies() == [ending]


def test_a_cancelled_job_ends_its_run(ask):
    request = ask("never-finish")
    wait_for("the agent to start", request.goals)
    request.pipelines()[0].cancel()
    ending = request.wait_for_reply("cancelled")
    request.wait_until_over()
    assert request.replies() == [ending]
