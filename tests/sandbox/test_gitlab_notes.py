import pytest


def test_a_bots_own_reply_comes_back_as_an_event_in_the_same_thread(shop_as, hooked):
    shop_as("developer").issues.get(1).notes.create({"body": "@bellpull help\r\n"})
    asked = hooked[0].payload["object_attributes"]
    thread = shop_as("other-bot").issues.get(1).discussions.get(asked["discussion_id"])
    thread.notes.create({"body": "On it"})

    reply = hooked[1].payload
    assert (asked["note"], asked["type"]) == ("@bellpull help", None)
    assert reply["object_attributes"]["discussion_id"] == asked["discussion_id"]
    assert reply["user"]["username"] == "other-bot"
    assert "bot" not in reply["user"]


@pytest.mark.parametrize(
    ("body", "state"),
    [
        ("Done\n/close", "closed"),
        ("Done\n\r/CLOSE", "closed"),
        ("```\n```\n/close", "closed"),
        (">     Traceback\n/close", "closed"),
        ("<details>\n\n/close\n\n</details>", "closed"),
        ("`` a ` b ``\n/close", "closed"),
        ("`a\n/close\nb`", "opened"),
        (">>>\n\n/close\n\n>>>", "opened"),
        ("Done\n\\/close", "opened"),
        ("Done\n /close", "opened"),
        ("```\n/close\n```", "opened"),
        ("> /close", "opened"),
        ("- item\n/close", "opened"),
    ],
)
def test_a_quick_action_runs_only_from_a_top_level_paragraph(shop_as, body, state):
    shop = shop_as("developer")
    shop.issues.get(1).notes.create({"body": body})
    assert shop.issues.get(1).state == state


def test_a_note_of_only_commands_is_not_stored_and_needs_the_right(stand_in, shop_as, hooked, refusal_of):
    assert refusal_of(shop_as("guest").issues.get(1).notes.create, {"body": "/close"})[0] == 400
    answer = shop_as("developer").issues.get(1).notes.create({"body": "/close"})

    assert (stand_in.calls[-1].status, answer.get_id()) == (202, None)
    assert [delivery.event for delivery in hooked] == ["Issue Hook"]


def test_edits_and_descriptions_run_quick_actions(shop_as, hooked):
    issue = shop_as("developer").issues.create({"title": "T", "description": "Text\n/label ~bug"})
    note = issue.notes.create({"body": "First"})
    shop_as("owner").issues.get(issue.iid).notes.update(note.id, {"body": "Second\n/close"})

    assert (issue.description, issue.labels) == ("Text", ["bug"])
    edit, closing = (delivery.payload for delivery in hooked[-2:])
    assert (edit["object_attributes"]["action"], edit["user"]["username"]) == ("update", "developer")
    assert closing["object_attributes"]["action"] == "close"


def test_internal_notes_skip_plain_hooks_and_the_flag_is_ignored_for_guests(shop_as, hooked):
    hidden = shop_as("developer").issues.get(1).notes.create({"body": "Secret", "internal": True})
    issue = shop_as("guest").issues.get(1)
    public = issue.notes.create({"body": "Not secret", "internal": True})

    assert (hidden.internal, public.internal) == (True, False)
    assert [note.id for note in issue.notes.list()] == [public.id]
    assert [delivery.payload["object_attributes"]["id"] for delivery in hooked] == [public.id]


def test_a_note_on_a_confidential_issue_is_a_confidential_event(stand_in, shop_as, refusal_of):
    shop = shop_as("owner")
    shop.hooks.create({"url": f"{stand_in.url}/hook", "confidential_note_events": True})
    issue = shop.issues.create({"title": "Leak", "confidential": True})
    issue.notes.create({"body": "Hush"})

    assert [delivery.event for delivery in stand_in.deliveries] == ["Confidential Note Hook"]
    assert refusal_of(shop_as("guest").issues.get, issue.iid) == (404, "404 Not found")


@pytest.mark.parametrize("body", [" \n", "é" * 524_289], ids=["blank", "too many bytes"])
def test_a_bad_body_is_refused(shop_as, refusal_of, body):
    status, message = refusal_of(shop_as("developer").issues.get(1).notes.create, {"body": body})
    assert status == 400
    assert message.startswith("400 Bad request - Note")


def test_notes_are_paged_newest_first(shop_as):
    issue = shop_as("developer").issues.get(1)
    ids = [issue.notes.create({"body": f"Note {number}"}).id for number in range(21)]
    assert [note.id for note in issue.notes.list(get_all=False)] == ids[:0:-1]
    assert len(issue.notes.list(get_all=True)) == 21


def test_a_reply_inherits_the_diff_position(shop_as, hooked, refusal_of):
    request = shop_as("developer").mergerequests.get(1)
    position = {**request.diff_refs, "position_type": "text", "new_path": "shop/discounts.py", "new_line": 3}
    reply = request.discussions.create({"body": "Unused", "position": position}).notes.create({"body": "Yes"})

    assert (reply.type, reply.position["new_line"]) == ("DiffNote", 3)
    assert hooked[-1].payload["merge_request"]["iid"] == 1
    assert (
        refusal_of(request.discussions.create, {"body": "X", "position": position | {"new_line": 99}})[0]
        == 400
    )


def test_commits_and_snippets_take_threads_but_no_reply_to_a_plain_comment(shop_as, hooked, refusal_of):
    shop = shop_as("developer")
    commit = shop.commits.get("main")
    commit.discussions.create({"body": "Why?"})
    files = [{"file_path": "a.py", "content": "pass"}]
    snippet = shop.snippets.create({"title": "S", "visibility": "public", "files": files})
    snippet.notes.create({"body": "Plain"})

    assert hooked[0].payload["object_attributes"]["commit_id"] == commit.id
    assert hooked[1].payload["snippet"]["content"] == "pass"
    assert refusal_of(snippet.discussions.list()[0].notes.create, {"body": "Reply"})[0] == 400


def test_an_assignee_given_at_creation_is_in_no_change(stand_in, shop_as, hooked):
    shop_as("developer").issues.create(
        {"title": "T", "assignee_ids": [stand_in.user_id("bellpull-developer")]}
    )
    payload = hooked[0].payload
    assert [user["username"] for user in payload["assignees"]] == ["bellpull-developer"]
    assert "assignees" not in payload["changes"]


def test_changing_only_assignees_makes_old_reviewers_look_new(stand_in, shop_as, hooked):
    requests = shop_as("developer").mergerequests
    requests.update(1, {"reviewer_ids": [stand_in.user_id("bellpull-reviewer")]})
    requests.update(1, {"assignee_ids": [stand_in.user_id("developer")]})

    real, false = (delivery.payload["changes"] for delivery in hooked)
    assert false["reviewers"] == real["reviewers"]
    assert ("assignees" in real, "assignees" in false) == (False, True)


def test_a_second_review_request_keeps_the_ids_and_the_update_time(shop_as, hooked):
    request = shop_as("developer").mergerequests.get(1)
    for _ in range(2):
        request.notes.create({"body": "/request_review @bellpull-reviewer"})

    first, again = (delivery.payload for delivery in hooked)
    change = again["changes"]["reviewers"]
    assert change["current"] == [change["previous"][0] | {"re_requested": True}]
    assert again["object_attributes"]["updated_at"] == first["object_attributes"]["updated_at"]
    assert again["object_attributes"]["actioned_at"] > first["object_attributes"]["actioned_at"]
