"""Which threads a run may reply in and resolve, each condition by itself."""

from types import SimpleNamespace as Fields
from unittest.mock import Mock

import pytest

from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.domain import Resource, Role, User
from bellpull.reading.threads import shown_threads
from bellpull.reviews.markers import ReviewMarker
from bellpull.reviews.post import replies
from bellpull.reviews.post.time_limit import TimeLimit
from bellpull.store.findings import ThreadReply
from bellpull.store.publications import Publication

ACCOUNT, PERSON = User(id=1, username="bot"), User(id=2, username="person")
THREAD, RUN, EARLIER = "d" * 40, "a" * 24, "b" * 24
OPEN = Note(id=1, body="Rename it.", author=PERSON, resolvable=True, resolved=False)
FINDING = ReviewMarker("finding", EARLIER, "0").below("Wrong.")
COMMITTED = Publication(note="", commit="c", added_to=5)


def note(**changes):
    return OPEN.model_copy(update=changes)


USUAL = {
    "read": [OPEN],  # The thread as the agent read it, and under `now` as it is.
    "is_given": True,
    "is_stored": True,
    "is_remembered": True,
    "continues": None,
    "item": Fields(source_branch="topic"),
    "text": "Done.",
    "resolved": True,
    "in_gitlab": True,
    "role": Role.DEVELOPER,
    "readers": "project",
    "publication": COMMITTED,
    "change_parts": 1,
    "branch": "topic",
    "branch_holds": "c",
    "found_again": (),
    "found_at": "earlier head",
}
OWN = {"read": [note(author=ACCOUNT, body=FINDING)], "publication": None, "change_parts": 0}
CASES = {
    "all is well": ({}, "replied resolved"),
    "no words": ({"text": ""}, "resolved"),
    "not called settled": ({"resolved": False, "branch_holds": "another"}, "replied"),
    "not given": ({"is_given": False}, ""),
    "no brief": ({"is_stored": False}, ""),
    "asked elsewhere": ({"in_gitlab": False}, ""),
    "a reporter by now": ({"role": Role.REPORTER}, ""),
    "just below a developer": ({"role": Role.DEVELOPER - 1}, ""),
    "deleted": ({"now": []}, ""),
    "asked in an internal note": ({"readers": "members"}, ""),
    "internal too": ({"readers": "members", "read": [note(internal=True)]}, "replied resolved"),
    "resolved already": ({"read": [note(resolved=True)]}, "replied"),
    "a plain comment": ({"read": [note(resolvable=False)]}, "replied resolved"),
    "a plain comment and no words": ({"read": [note(resolvable=False)], "text": ""}, ""),
    "written in since": ({"now": [OPEN, note(id=2)]}, "replied"),
    "edited since": ({"now": [note(body="No.")]}, "replied"),
    "reopened since": ({"read": [note(resolved=True)], "now": [OPEN]}, "replied"),
    "the account wrote since": ({"now": [OPEN, note(id=2, author=ACCOUNT)]}, "replied resolved"),
    "an earlier try replied": (
        {"now": [OPEN, note(id=2, author=ACCOUNT, body=ReviewMarker("reply", RUN, THREAD).below("Done."))]},
        "resolved",
    ),
    "committed elsewhere": ({"publication": COMMITTED.model_copy(update={"added_to": 6})}, "replied"),
    "pushed away": ({"branch_holds": "another"}, "replied"),
    "no merge request any more": ({"item": None, "branch": None}, "replied"),
    "nothing changed": ({"publication": None, "change_parts": 0}, "replied"),
    "its own finding, fixed": (OWN, "replied resolved"),
    "its own, with lost changes": (OWN | {"change_parts": 1}, "replied"),
    "its own, with work on another branch": (OWN | {"continues": "branch"}, "replied"),
    "its own, and forgotten": (OWN | {"is_remembered": False}, "replied resolved"),
    "its own, found again": (OWN | {"found_again": [f"{EARLIER}:0"]}, "replied"),
    "its own, with no push since": (OWN | {"found_at": "head"}, "replied"),
    "a copy of its own": (OWN | {"read": [note(body=FINDING)]}, "replied"),
}


def gitlab_for(case):
    now = Discussion(id=THREAD, notes=getattr(case, "now", case.read))
    items = {(7, Resource(kind="merge_request", iid=5)): case.item}
    return Mock(
        discussion=lambda *_: now,
        item=lambda *key: items[key],
        holds=lambda *asked: asked == (7, case.branch, case.branch_holds),
    )


def services_for(case, gitlab):
    (read,) = shown_threads([Discussion(id=THREAD, notes=case.read)], (), internal=True)
    brief = Fields(thread_ids=[THREAD] * case.is_given, thread_digests={THREAD: read.digest(ACCOUNT.id)})
    memory = Fields(said=[Fields(id=f"{EARLIER}:0", commit=case.found_at)])
    return Mock(
        gitlab=Fields(acting_as=lambda _: gitlab),
        store=Fields(
            briefs={RUN: brief} if case.is_stored else {},
            review_memories={"review:7:5:1": memory} if case.is_remembered else {},
        ),
        config=lambda: Fields(settings=Fields(account_ids={"bot": ACCOUNT.id})),
        config_for_screening=lambda _: Fields(merged=Fields(resolve_threads=False)),
    )


def run_for(case):
    launch = Mock(project=Fields(id=7, path="", web_url=""), merge_request_id=5, continues=case.continues)
    launch.configure_mock(service_account=ACCOUNT, readers=case.readers, confidential=False, dry_run=None)
    launch.answers_in_gitlab = case.in_gitlab
    work = {"publication": case.publication, "change_parts": case.change_parts}
    return Fields(id=RUN, launched=launch, head_sha="head", may_have_posted=False, **work)


@pytest.mark.parametrize("name", CASES)
def test_what_is_done_in_a_thread(monkeypatch, name):
    changes, expected = CASES[name]
    case = Fields(**USUAL | changes)
    gitlab, reply = gitlab_for(case), ThreadReply(thread=THREAD, text=case.text, resolved=case.resolved)
    monkeypatch.setattr(replies, "run_role", lambda *_: case.role)
    services = services_for(case, gitlab)
    replier = replies.Replier(services, run_for(case), [reply])
    replier.post(case.found_again, TimeLimit(lambda: 0, began_at=0))
    assert ("not made in GitLab" in (replier.results[0].why or "")) == (not case.in_gitlab)
    assert ["replied"] * gitlab.reply.call_count + ["resolved"] * gitlab.call.call_count == expected.split()
    if not case.resolved:
        assert gitlab.reply.call_args.args[2].startswith("Done.\n\n<!--")


def test_a_digest_is_still_what_the_briefs_of_open_runs_hold():
    (thread,) = shown_threads([Discussion(id=THREAD, notes=[OPEN])], (), internal=True)
    assert thread.digest(ACCOUNT.id) == "529d84cc962a"
