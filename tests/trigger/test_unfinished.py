"""The patch of a run that failed goes to the next run, and to no wider audience."""

from types import SimpleNamespace

import pytest

from bellpull.store.unfinished import UnfinishedWork
from bellpull.trigger.unfinished import inherited_secrecy, may_have_patch
from tests.world.gitlab.actions import ISSUE
from tests.world.jobs.real import run_real_job
from tests.world.world import SHOP

BOT = "@bellpull-developer"
MERGE_REQUEST = f"{SHOP}/merge_requests/1"


def fail(world):
    return world.answer(status="failed", changes={"half.txt": b"half"})


def has_patch(world, **result):
    """Run the pending job, and say whether it was given a patch."""
    job = world.job()
    job.start()
    patches = list(job.files().values())
    job.finish(**result)
    world.pump()
    assert patches == ([b"the patch"] if "git apply" in job.brief["goal"] else [])
    return bool(patches)


def test_a_patch_is_offered_on_its_item_and_in_its_thread_until_a_run_succeeds_there(world):
    thread = world.ask()
    fail(world)
    world.ask(parent=MERGE_REQUEST)
    assert not has_patch(world)
    thread.reply(f"{BOT} go on")
    world.pump()
    assert has_patch(world, status="failed")
    world.ask(username="owner")
    assert has_patch(world)
    world.ask(username="owner")
    assert not has_patch(world)
    for is_given in (True, False):
        thread.reply(f"{BOT} more")
        world.pump()
        assert has_patch(world) == is_given


def test_a_request_that_was_already_waiting_neither_gets_the_patch_nor_costs_the_retry_it(world):
    thread = world.ask()
    world.ask(f"{BOT} something else")
    world.clock.now += 1
    fail(world)
    assert not has_patch(world)
    thread.reply(f"{BOT} retry")
    world.pump()
    assert has_patch(world)


def test_a_question_does_not_finish_the_work(world):
    thread = world.ask()
    fail(world)
    thread.reply(f"{BOT} retry")
    world.pump()
    assert has_patch(world, question="Which half is missing?")
    thread.reply("The second.")
    world.pump()
    assert has_patch(world)


def test_a_review_neither_gets_a_patch_nor_finishes_the_work(world):
    world.ask(parent=MERGE_REQUEST)
    fail(world)
    world.ask("@bellpull review", parent=MERGE_REQUEST)
    assert not has_patch(world)
    world.ask(parent=MERGE_REQUEST)
    assert has_patch(world)


def asked(project=1, visibility="internal", readers="project", user=1, confidential=False):
    """What a launch and a bundle both say of a request."""
    where, who = SimpleNamespace(id=project, visibility=visibility), SimpleNamespace(id=user)
    return SimpleNamespace(
        project=where, readers=readers, user=who, current_user=who, confidential=confidential
    )


@pytest.mark.parametrize(
    ("then", "now", "has_read", "in_gitlab", "is_given"),
    [
        ({}, {"user": 2}, False, True, True),
        ({}, {"project": 2}, False, True, False),
        ({}, {"readers": "members"}, False, True, True),
        ({}, {"readers": "outsiders"}, False, True, False),
        ({}, {"visibility": "private"}, False, True, True),
        ({}, {"visibility": "public"}, False, True, False),
        ({}, {}, True, True, True),
        ({}, {"user": 2}, True, True, False),
        ({"confidential": True}, {"confidential": True}, False, True, True),
        ({"confidential": True}, {}, False, True, False),
        ({"confidential": True}, {}, False, False, True),
    ],
)
def test_a_patch_goes_to_no_wider_audience(then, now, has_read, in_gitlab, is_given):
    earlier = SimpleNamespace(launched=asked(**then), has_read_confidential=has_read)
    assert may_have_patch(asked(**now), earlier, in_gitlab=in_gitlab) is is_given


@pytest.mark.parametrize(
    ("now", "then", "marks"),
    [
        ((False, False), (False, False), (False, False)),
        ((True, True), (False, False), (True, True)),
        ((False, False), (True, False), (True, False)),
        ((False, False), (False, True), (True, True)),
    ],
)
def test_a_patch_adds_its_runs_marks_of_confidence_and_takes_none_away(now, then, marks):
    names = ("confidential", "has_read_confidential")
    bundle = SimpleNamespace(confidential=now[0], has_read_confidential=now[1])
    earlier = SimpleNamespace(launch=asked(confidential=then[0]), has_read_confidential=then[1])
    assert inherited_secrecy(bundle, earlier) == dict(zip(names, marks, strict=True))


def test_the_patch_of_an_internal_note_stays_among_internal_notes(world):
    def ask(**more):
        world.api("developer").http_post(f"{ISSUE}/notes", post_data={"body": f"{BOT} look", **more})
        world.pump()

    ask(internal=True)
    fail(world)
    ask()
    assert not has_patch(world, status="failed")
    ask(internal=True)
    assert has_patch(world)


@pytest.mark.parametrize(
    ("path", "before", "after"),
    [
        (ISSUE, {"confidential": True}, {"confidential": False}),
        (SHOP, {"visibility": "private"}, {"visibility": "internal"}),
    ],
)
def test_a_patch_is_withheld_once_its_item_has_more_readers(world, path, before, after):
    world.api("owner").http_put(path, post_data=before)
    world.ask()
    fail(world)
    world.api("owner").http_put(path, post_data=after)
    world.ask()
    assert not has_patch(world)


def test_what_was_read_in_confidence_goes_only_to_the_same_person_and_stays_confidential(world):
    world.ask()
    job = world.job()
    job.start()
    world.stack.store.runs.record(job.run_id, None, has_read_confidential=True)
    job.finish(status="failed", changes={"half.txt": b"half"})
    world.ask(username="owner")
    assert not has_patch(world, status="failed")
    world.ask()
    assert has_patch(world)
    heir = world.workflow(world.agent_runs[-1].run_id)
    assert heir.launch.confidential and heir.has_read_confidential


def test_a_chats_patch_stays_in_its_thread_and_its_project(whatsapp, world):
    other = world.api("owner").http_post(
        "/projects",
        post_data={
            "name": "other",
            "namespace_id": world.api("owner").http_get("/groups/acme%2Fweb")["id"],
            "initialize_with_readme": True,
        },
    )
    whatsapp.ask("look", "owner")
    fail(world)
    whatsapp.ask("look")
    assert not has_patch(world)
    whatsapp.ask(f"look at {other['web_url']}", "owner")
    assert not has_patch(world, status="failed")
    whatsapp.ask("go on in acme/web/shop", "owner")
    assert has_patch(world)


def test_an_ending_that_is_repeated_late_changes_nothing():
    def ended(work):
        work = work.with_failure(0, "other").with_failure(1, "a")
        return work.with_success(2, lambda run_id: run_id != "other").with_failure(3, "b")

    work = ended(UnfinishedWork())
    assert ended(work) == work and (work.runs, work.overtaken) == (((3, "b"),), ((0, "other"),))


@pytest.mark.slow
def test_the_real_job_keeps_its_patch_at_the_time_limit_and_the_next_applies_it(world, tmp_path, monkeypatch):
    (first := tmp_path / "first").mkdir()
    (second := tmp_path / "second").mkdir()
    thread, http = world.ask(), world.http

    def with_little_time(method, path, *more):
        status, answer = http(method, path, *more)
        return status, answer | {"time_limit_seconds": 3} if path.endswith("/claim") else answer

    with monkeypatch.context() as patched:
        patched.setattr(world, "http", with_little_time)
        work = "echo half >> README.md; printf '\\0\\1' > new.bin; sleep 600"
        assert run_real_job(world, work, first, exits=1)["finish"]["status"] == "timed_out"
    assert "their patch is kept" in thread.posts()[0]
    thread.reply(f"{BOT} retry")
    world.pump()
    apply = 'git apply "$BELLPULL_ATTACHMENTS_DIR"/*-unfinished-*.patch && tail -n 1 README.md'
    bodies = run_real_job(world, apply, second)
    assert bodies["finish"]["answer"].strip() == "half"
    assert bodies["changes"]["paths"] == ["README.md", "new.bin"]


def test_what_was_read_in_confidence_does_not_reach_another_person_through_a_second_patch(world):
    world.api("owner").http_put(ISSUE, post_data={"confidential": True})
    world.ask()
    job = world.job()
    job.start()
    world.stack.store.runs.record(job.run_id, None, has_read_confidential=True)
    job.finish(status="failed", changes={"half.txt": b"half"})
    world.pump()
    world.ask()
    assert has_patch(world, status="failed", changes={"half.txt": b"half, and more"})
    world.ask(username="owner")
    assert not has_patch(world)
