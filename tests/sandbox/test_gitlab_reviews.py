"""Drafts, positions and reviewer states in the stand-in, through python-gitlab."""

import hashlib
import json

import pytest

PATH = "shop/cart.py"
CODE = hashlib.sha1(PATH.encode(), usedforsecurity=False).hexdigest()


@pytest.fixture
def edit(shop_as):
    def commit(old, new):
        shop = shop_as("developer")
        text = shop.files.raw(PATH, "discounts").decode().replace(old, new)
        action = {"action": "update", "file_path": PATH, "content": text}
        shop.commits.create({"branch": "discounts", "commit_message": "Edit", "actions": [action]})

    return commit


@pytest.fixture
def merge_request(shop_as, edit):
    """Line 4 of the cart is replaced by two."""
    edit("import os\n", "import re\nimport sys\n")
    return shop_as("developer").mergerequests.get(1)


def at(merge_request, old=None, new=None, **more):
    place = {"position_type": "text", "old_path": PATH, "new_path": PATH, "old_line": old, "new_line": new}
    return merge_request.diff_refs | place | more


def threads(merge_request):
    return [each.attributes["notes"] for each in merge_request.discussions.list(get_all=True)]


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (None, 4, "5_4"),
        (4, None, "4_4"),
        (3, 3, "3_3"),
        (15, 16, "15_16"),
        (None, 3, None),
        (4, 4, None),
        (15, 15, None),
        (40, 41, None),
    ],
)
def test_any_draft_is_accepted_and_a_wrong_one_is_dropped(merge_request, refusal_of, old, new, code):
    position = at(merge_request, old, new)
    draft = merge_request.draft_notes.create({"note": "Look.", "position": position})
    assert draft.line_code == (code and f"{CODE}_{code}") and threads(merge_request) == []
    merge_request.draft_notes.bulk_publish()
    assert len(threads(merge_request)) == bool(code) and merge_request.draft_notes.list() == []
    if not code:
        assert refusal_of(merge_request.discussions.create, {"body": "Look.", "position": position})[0] == 400


def test_publishing_takes_only_the_callers_drafts_and_runs_their_quick_actions(merge_request, shop_as):
    others = shop_as("owner").mergerequests.get(1).draft_notes
    others.create({"note": "Not yet."})
    merge_request.draft_notes.create({"note": "Enough.\n\n/close"})
    merge_request.draft_notes.bulk_publish()
    assert [draft.note for draft in others.list()] == ["Not yet."]
    assert shop_as("owner").mergerequests.get(1).state == "closed"


def test_a_thread_follows_its_line_until_that_changes(merge_request, edit):
    line_range = {"start": {"line_code": f"{CODE}_5_4"}, "end": {"line_code": f"{CODE}_5_5"}}
    position = at(merge_request, new=5, line_range=line_range)
    merge_request.discussions.create({"body": "Look.", "position": position})
    edit("import json\n", "import abc\nimport json\n")
    ((moved,),) = threads(merge_request)
    second, first = merge_request.diffs.list()[:2]
    assert first.head_commit_sha == position["head_sha"] and first.base_commit_sha == position["base_sha"]
    assert moved["position"] == position | {"new_line": 6, "head_sha": second.head_commit_sha}
    edit("import sys\n", "")
    ((outdated, notice),) = threads(merge_request)
    assert outdated["position"] == moved["position"] and notice["body"].startswith("changed this line")
    assert "+import abc" not in str(merge_request.diffs.get(first.id).diffs)


def test_a_draft_reply_resolves_or_reopens_its_thread(merge_request, refusal_of, hooked):
    thread = merge_request.discussions.create({"body": "Look.", "position": at(merge_request, new=4)})
    reply = {"note": "Done.", "in_reply_to_discussion_id": thread.id}
    for resolves in (True, False):
        merge_request.draft_notes.create(reply | {"resolve_discussion": resolves})
        assert refusal_of(merge_request.draft_notes.create, reply)[0] == 400
        merge_request.draft_notes.bulk_publish()
        assert {note["resolved"] for note in threads(merge_request)[0]} == {resolves}
    kinds = [json.loads(delivery.body)["object_kind"] for delivery in hooked]
    assert kinds == ["note", "note", "merge_request", "note"]


def test_only_a_submitted_review_sends_a_hook(merge_request, stand_in, api_as, hooked):
    api, path = api_as("developer"), merge_request.manager.path + "/1"
    api.http_put(path, post_data={"reviewer_ids": [stand_in.user_id("developer")]})
    hooked.clear()

    def state():
        return api.http_get(f"{path}/reviewers")[0]["state"]

    draft = merge_request.draft_notes.create({"note": "Look."})
    assert state() == "review_started"
    draft.delete()
    assert state() == "unreviewed" and hooked == []
    api.http_post(f"{path}/draft_notes/bulk_publish", post_data={"reviewer_state": "reviewed"})
    (change,) = (json.loads(delivery.body)["changes"]["reviewers"] for delivery in hooked)
    assert [change[when][0]["state"] for when in ("previous", "current")] == ["unreviewed", "reviewed"]
