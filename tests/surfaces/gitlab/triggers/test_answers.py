"""A question waits for the requester's next note in its thread."""

import json

import pytest

from bellpull.clients.gitlab.models import Discussion
from bellpull.errors import PassingFault
from bellpull.store.questions import OpenQuestion
from bellpull.surfaces.gitlab.edge import decide
from bellpull.surfaces.gitlab.thread import NoteThread
from bellpull.surfaces.gitlab.triggers import answers, mentions
from bellpull.surfaces.wording import ANSWER_BY_REPLY
from tests.world.gitlab.actions import edit, set_people
from tests.world.world import SHOP

QUESTION = "The root command, or every subcommand?"
WEEK = 7 * 86_400


@pytest.fixture
def asked(world):
    thread = world.ask("@bellpull-developer add a --verbose flag")
    world.answer("I have read the parser.", question=QUESTION)
    return thread


def jobs_after(world, thread, *replies):
    for text in replies:
        thread.reply(text)
    world.pump()
    return world.new_jobs()


def goal_of(job):
    job.claim()
    return job.brief["goal"]


def test_a_plain_reply_answers_the_question(world, asked):
    progress, answer = asked.posts()
    assert progress.startswith("❓")
    assert answer.startswith(f"I have read the parser.\n\n❓ {QUESTION}\n\n{ANSWER_BY_REPLY}")
    asked.reply("The root, I think.", "owner")
    (job,) = jobs_after(world, asked, "Every subcommand.")
    goal = goal_of(job)
    assert goal.startswith("Every subcommand.\n\n(That is the person's reply")
    assert "The original request:\n> @bellpull-developer add a --verbose flag" in goal
    assert goal.count(QUESTION) == 1 and job.brief["context"]["requested_by"] == "developer"
    job.finish()
    assert jobs_after(world, asked, "Thanks!") == []
    assert asked.posts()[2].startswith("✅")


def test_only_the_next_note_counts_however_the_webhooks_come(world, asked):
    asked.reply("First.")
    asked.reply("Second.")
    first, second = world.webhooks
    world.webhooks.clear()
    for headers, body in (second, first, first):
        world.deliver(body, headers)
        world.pump()
    (job,) = world.new_jobs()
    assert goal_of(job).startswith("First.") and len(asked.posts()) == 3


def test_a_note_from_before_the_question_is_no_answer_even_if_late_or_edited(world):
    thread = world.ask()
    thread.reply("No hurry.")
    headers, body = world.webhooks.pop()
    world.answer(question=QUESTION)
    world.deliver(body, headers)
    edit(world, thread, thread.notes()[2]["id"], "No hurry, cc @maintainer", "developer")
    assert jobs_after(world, thread) == []
    assert len(jobs_after(world, thread, "The root.")) == 1


@pytest.mark.parametrize(("seconds", "runs"), [(WEEK - 60, 1), (WEEK + 1, 0)])
def test_a_question_waits_seven_days(world, asked, seconds, runs):
    world.clock.now += seconds
    assert len(jobs_after(world, asked, "The root.")) == runs


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("@bellpull-developer the root", 1),
        ("As @maintainer says", 1),
        ("@bellpull-developer stop", 0),
        ("stop", 0),
        ("help", 0),
    ],
)
def test_a_mention_or_a_command_uses_the_question_up(world, asked, text, runs):
    assert len(jobs_after(world, asked, text, "And one more thing.")) == runs
    assert len(asked.posts()) == 3


def test_a_reply_counts_from_the_moment_of_the_post_even_if_that_seems_to_fail(world, monkeypatch):
    thread, post = world.ask(), NoteThread.post

    def post_and_break(self, kind, text):
        monkeypatch.setattr(NoteThread, "post", post)
        post(self, kind, text)
        thread.reply("The root.")
        raise PassingFault("The response was lost.")

    monkeypatch.setattr(NoteThread, "post", post_and_break)
    world.answer(question=QUESTION)
    (job,) = world.new_jobs()
    job.run()
    world.drain()
    assert jobs_after(world, thread, "Thanks!") == [] and len(thread.posts()) == 4


def test_a_fault_after_the_question_is_used_up_loses_nothing(world, asked, monkeypatch):
    start = mentions.start

    def fail_once(*_):
        monkeypatch.setattr(mentions, "start", start)
        raise PassingFault("The table is away.")

    monkeypatch.setattr(mentions, "start", fail_once)
    asked.reply("The root.")
    world.drain()
    assert len(world.new_jobs()) == 1


def test_only_the_accounts_own_note_is_the_question(world):
    thread = world.ask()
    job = world.job()
    thread.reply(f"Which?\n\n<!-- bellpull:answer:{job.run_id} -->", "owner")
    thread.reply("No hurry.")
    job.run(question=QUESTION)
    world.pump()
    (job,) = jobs_after(world, thread, "The root.")
    assert goal_of(job).startswith("The root.")


def test_a_failed_answer_can_be_retried(world, asked):
    jobs_after(world, asked, "The root.")[0].run(status="failed")
    world.pump()
    (job,) = jobs_after(world, asked, "@bellpull-developer retry")
    assert goal_of(job).startswith("The root.") and QUESTION in job.brief["goal"]


def test_deleting_the_answer_does_not_open_the_question_again(world, asked):
    (job,) = jobs_after(world, asked, "The root.")
    job.run()
    world.api("developer").http_delete(f"{SHOP}/issues/1/notes/{asked.notes()[3]['id']}")
    assert jobs_after(world, asked, "Thanks!") == []


def test_the_original_request_outlasts_a_second_question(world):
    set_people(world, f"{SHOP}/issues/1", assignee=["bellpull-developer"])
    world.pump()
    world.answer("", question=QUESTION)
    (thread,) = world.threads()
    assert thread.posts()[1].startswith(f"I need an answer before I can go on.\n\n❓ {QUESTION}")
    jobs_after(world, thread, "The root.")[0].run(question="With a short form?")
    world.pump()
    (job,) = jobs_after(world, thread, "Yes.")
    original, _, question = goal_of(job).partition("Your last message, with your question:")
    assert "assigned" in original.partition("The original request:")[2] and "short form" in question


def test_a_reply_that_nothing_waits_for_costs_one_message_and_one_read(world, monkeypatch):
    thread = world.ask()
    world.answer()
    thread.reply("Thanks!")
    calls = []
    for name in ("around_aws", "around_http"):
        monkeypatch.setattr(world, name, lambda call, perform: calls.append(call) or perform())
    world.pump()
    assert calls == ["sqs:send_message", "dynamodb:GetItem"]


def test_a_plan_changes_nothing_and_a_plain_go_ahead_does_the_work(world):
    thread = world.ask("@bellpull-developer /plan add a --verbose flag")
    job = world.job()
    job.start()
    job.call("review", {"findings": {"content": "e30="}})
    job.finish("1. Add the flag.", changes={"flag.py": b"x = 1\n"})
    world.pump()
    run = world.workflow(job.run_id)
    assert not run.publication.commit and not world.services.store.review_of(run).findings
    assert "❓ Shall I go ahead with this plan?" in thread.posts()[1]
    (work,) = jobs_after(world, thread, "go ahead")
    work.run(changes={"flag.py": b"x = 1\n"})
    world.pump()
    assert "> 1. Add the flag." in work.brief["goal"] and world.workflow(work.run_id).publication.commit


@pytest.mark.parametrize(
    ("changed", "is_queued"),
    [
        ({}, True),
        ({"type": "DiffNote", "noteable_type": "MergeRequest"}, True),
        ({"type": None}, False),
        ({"system": True}, False),
        ({"action": "update"}, False),
        ({"noteable_type": "Commit"}, False),
        ({"note": "Done.\n\n<!-- bellpull:answer:a -->"}, False),
    ],
)
def test_the_edge_queues_only_what_may_be_an_answer(changed, is_queued):
    note = {"note": "Yes.", "type": "DiscussionNote", "noteable_type": "Issue", "action": "create"}
    body = json.dumps({"object_kind": "note", "object_attributes": note | changed})
    assert bool(decide({}, body.encode()).message) == is_queued


def test_the_next_note_is_the_persons_own_words_after_the_accounts_question():
    asking, person, other = ({"id": n, "username": name} for n, name in enumerate(("Bot", "dev", "other")))
    question = "Which?\n\n<!-- bellpull:answer:run -->"
    notes = [
        (other, question),
        (asking, "Working."),
        (person, "Early."),
        (asking, question),
        (other, "Mine."),
    ]
    notes += [(person, "changed this line"), (person, "The root."), (person, "Thanks.")]
    listed = [{"id": n, "author": who, "body": text, "system": n == 5} for n, (who, text) in enumerate(notes)]
    waiting = OpenQuestion(run_id="run", account="bot", asked_at=0)
    assert answers._next_note_id(Discussion(id="a", notes=listed), waiting, person["id"]) == 6


def test_a_used_question_waits_only_for_a_repeat_of_its_reply():
    waiting = OpenQuestion(run_id="run", account="bot", asked_at=0)
    used = [waiting.model_copy(update={"reply_id": number}) for number in (7, 8)]
    assert [answers._waits_for(each, 7) for each in (None, waiting, *used)] == [False, True, True, False]


@pytest.mark.parametrize(("text", "is_kept"), [("/plan it", False), ("/planet", True)])
def test_only_an_open_run_that_is_no_plan_may_hand_in_a_review(world, text, is_kept):
    world.ask(f"@bellpull-developer {text}")
    job, review = world.job(), {"findings": {"content": "e30="}}
    job.start()
    job.call("review", review)
    kept = world.services.store.review_of(world.workflow(job.run_id))
    assert any("only a plan" in problem for problem in kept.problems) != is_kept
    job.finish()
    assert job.call("review", review)[0] != 200
