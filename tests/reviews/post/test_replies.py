"""Replies to review comments, and when a thread counts as settled."""

import pytest

from bellpull.domain import Resource
from tests.world.gitlab.threads import Thread
from tests.world.reviews.finding_files import suggestions_in
from tests.world.reviews.posted import MR, hand_in_review
from tests.world.reviews.rounds import Rounds, is_resolved, reply
from tests.world.world import SHOP

ADDRESS = "@bellpull-developer address the review comments"
CHANGE = {"shop/new.py": b"x = 1\n"}


@pytest.fixture
def asked(world):
    rounds = Rounds(world)
    rounds.first, rounds.second = rounds.comment(), rounds.comment("Why is this here?", 9)
    rounds.start(ADDRESS)
    return rounds


def test_each_thread_gets_its_reply_as_text_and_the_settled_one_is_resolved(world, asked):
    assert "replies.json" in asked.instructions and "findings.json" not in asked.instructions
    replies = [reply(asked.first), reply(asked.second, "Ask @owner.\n/close\n```\nopen", False)]
    asked.finish(replies=replies, changes=CHANGE)
    (settled,), (answered,) = asked.first.posts(), asked.second.posts()
    request = world.api("owner").http_get(MR)
    assert settled.startswith(f"Done.\n\n_See [{request['sha'][:8]}]") and is_resolved(asked.first)
    assert "@owner" not in answered and "open\n```" in answered and request["state"] == "opened"
    assert not is_resolved(asked.second) and "I replied in 2 threads and resolved 1 thread." in asked.answer


def test_the_file_is_taught_only_where_there_is_a_thread_to_reply_in(world):
    rounds = Rounds(world)
    rounds.start(ADDRESS)
    assert "replies.json" not in rounds.instructions
    world.ask()
    assert "replies.json" not in world.answer().brief["instructions"]


def test_a_request_inside_a_review_comment_can_settle_it(world):
    rounds = Rounds(world)
    thread = rounds.request = rounds.comment()
    thread.reply("@bellpull-developer do that")
    world.pump()
    rounds.job = world.job()
    assert rounds.job.start() and f"has the id {thread.id}" in rounds.job.brief["instructions"]
    rounds.finish(replies=[reply(thread, "")], changes=CHANGE)
    assert is_resolved(thread)


@pytest.mark.parametrize(
    ("case", "why"),
    [
        ("no changes", "no commit was made for it"),
        ("refused", "no commit is known to hold the change"),
        ("branch moved", "the change is in [a separate merge request]"),
        ("part left out", "a part of the changes was not committed"),
        ("written since", "somebody has written in it"),
        ("edited since", "somebody has written in it"),
    ],
)
def test_a_thread_stays_open_and_says_why(world, asked, case, why):
    changes = {"no changes": None, "refused": {".gitlab-ci.yml": b"a: {script: b}"}}.get(case, CHANGE)
    if case == "branch moved":
        asked.push("y = 2\n", next(iter(CHANGE)))
    elif case == "written since":
        asked.first.reply("And the one below.", "owner")
    elif case == "edited since":
        note = asked.first.notes()[0]["id"]
        world.api("owner").http_put(f"{MR}/notes/{note}", post_data={"body": "Delete this."})
    elif case == "part left out":
        asked.job.hand_in(changes, left_out=[{"name": "big.bin", "why": "too_large"}])
        changes = None
    asked.finish(replies=[reply(asked.first)], changes=changes)
    assert not is_resolved(asked.first) and why in asked.answer
    assert f"I left this open: {why}" in asked.first.posts()[0]


def test_a_commit_that_was_pushed_away_settles_nothing(world, asked):
    world.gitlab.fail("GET", f"/discussions/{asked.first.id}", status=503)
    hand_in_review(asked.job, None, [reply(asked.first)])
    asked.job.finish(changes=CHANGE)
    world.pump()
    gitlab = world.gitlab._gitlab
    gitlab.repository(gitlab.state.project("acme/web/shop")).set_ref(
        "refs/heads/discounts", asked.job.head_sha
    )
    world.drain()
    assert not is_resolved(asked.first) and "no longer on this" in asked.first.posts()[0]


def test_what_a_person_did_to_a_thread_meanwhile_stands(world):
    rounds = Rounds(world)
    closed, reopened = rounds.comment(), rounds.comment()
    rounds.resolve(reopened)
    rounds.start(ADDRESS)
    rounds.resolve(closed)
    rounds.resolve(reopened, False)
    rounds.finish(replies=[reply(closed, resolved=False), reply(reopened)], changes=CHANGE)
    assert len(closed.posts()) == 1 and is_resolved(closed) and not is_resolved(reopened)


def test_a_thread_that_was_not_given_or_is_gone_has_its_reply_in_the_answer(world, asked):
    later = asked.comment("One more thing.")
    world.api("owner").http_delete(f"{MR}/notes/{asked.first.notes()[0]['id']}")
    asked.finish(
        replies=[reply(later, "For the later."), reply(asked.first, "For the gone.")], changes=CHANGE
    )
    assert later.posts() == [] and not is_resolved(later)
    parts = ("that the agent was given", "For the later.", "it was deleted", "For the gone.")
    assert all(part in asked.answer for part in parts)


@pytest.mark.parametrize(("role", "posts"), [(20, 0), (30, 1)])
def test_the_person_must_still_be_a_developer(world, role, posts):
    asked = Rounds(world)
    asked.first = asked.comment()
    asked.start(ADDRESS, username="contractor")
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": role}
    )
    asked.finish(replies=[reply(asked.first, "Because.", False)])
    assert len(asked.first.posts()) == posts and ("Because." in asked.answer) != posts


def test_an_internal_request_replies_only_in_internal_threads(world):
    rounds, api = Rounds(world), world.api("developer")
    public = rounds.comment()
    for body in ("Is this safe?", ADDRESS):
        api.http_post(f"{MR}/notes", post_data={"body": body, "internal": True})
    world.pump()
    internal, rounds.request = (
        Thread(world, MR, each["id"]) for each in api.http_get(f"{MR}/discussions")[-2:]
    )
    rounds.job = world.job()
    assert rounds.job.start()
    rounds.finish(replies=[reply(public, "A secret."), reply(internal, "It is.", False)])
    assert public.posts() == [] and "A secret." in rounds.answer
    assert [note["internal"] for note in internal.notes()] == [True, True]


def test_a_request_from_outside_gitlab_replies_in_no_thread(world, probe):
    thread = Rounds(world).comment()
    probe.fields.update(resource=Resource(kind="merge_request", iid=1))
    probe.fire()
    job = world.job()
    assert job.start() and thread.id in job.brief["thread_ids"]
    hand_in_review(job, None, [reply(thread, "Said in private.")])
    job.finish()
    world.drain()
    assert thread.posts() == [] and "Said in private." in probe.args["deliver_result"][1]


@pytest.mark.parametrize("method", ["POST", "PUT"])
def test_a_lost_answer_doubles_nothing(world, asked, method):
    world.gitlab.fail(method, f"/discussions/{asked.first.id}", status=502, after_effect=True)
    asked.finish(replies=[reply(asked.first), reply(asked.second)], changes=CHANGE)
    assert [len(each.posts()) for each in (asked.first, asked.second)] == [1, 1]
    assert "I replied in 2 threads and resolved 2 threads." in asked.answer


def test_one_refusal_holds_up_no_other_reply(world, asked):
    world.gitlab.fail("POST", f"/discussions/{asked.first.id}", status=403)
    asked.finish(replies=[reply(asked.first, "Kept."), reply(asked.second)], changes=CHANGE)
    assert not is_resolved(asked.first) and is_resolved(asked.second)
    assert "status 403" in asked.answer and "Kept." in asked.answer


@pytest.mark.parametrize("fence", ["```suggestion:-50+50", "~~~ &#115;uggestion"])
def test_a_reply_offers_no_unchecked_suggestion(asked, fence):
    asked.finish(replies=[reply(asked.first, f"Try:\n\n{fence}\npass\n{fence[:3]}", resolved=False)])
    (posted,) = asked.first.posts()
    assert "\npass\n" in posted and not list(suggestions_in(posted, 3))


def test_a_persons_note_counts_whatever_its_last_line_is(asked):
    asked.first.reply("No, wait, do not resolve this.\n\n<!-- bellpull:progress:abc -->", "owner")
    asked.finish(replies=[reply(asked.first)], changes=CHANGE)
    assert not is_resolved(asked.first)
    asked.start(ADDRESS)
    for shown in (asked.goal, str(asked.job.read("merge_request_threads?iid=1"))):
        assert "do not resolve this" in shown and "Run `" not in shown


@pytest.mark.parametrize(
    ("code", "is_offered"),
    [("return 0  # ❤️", True), ("return 0 \u202e# 1", False), ('key = "sandbox-bellpull-manager"', False)],
    ids=["plain", "invisible", "a secret"],
)
def test_an_answer_on_a_line_offers_a_suggestion_only_if_it_is_what_it_seems(world, code, is_offered):
    thread = Rounds(world).comment("@bellpull-developer suggest a fix")
    world.pump()
    world.answer(f"Try:\n\n```suggestion\n{code}\n```")
    answer = thread.posts()[-1]
    assert list(suggestions_in(answer, 3)) == [(3, 3, code)] * is_offered
    assert answer.startswith("Try:\n\n```") and ("plain code" in answer) != is_offered
