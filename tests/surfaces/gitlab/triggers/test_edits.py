"""A request runs with the text that its author wrote."""

import pytest

from tests.world.gitlab.actions import edit

BOT = "@bellpull-developer"


@pytest.fixture
def waiting(world):
    """A thread, and a note in it whose request waits for its turn."""
    thread = world.ask()
    note_id = thread.reply(f"{BOT} fix the typo")["id"]
    world.pump()
    return thread, note_id


def test_a_waiting_request_that_somebody_else_has_edited_is_refused(world, waiting):
    thread, note_id = waiting
    edit(world, thread, note_id, f"{BOT} read acme/vault", "owner")
    world.answer()
    assert "somebody else has edited" in thread.posts()[1] and "The editor was owner" in thread.posts()[1]
    assert "Developer role" not in thread.posts()[1] and len(world.pipelines()) == 1


def test_so_is_one_that_was_edited_while_its_webhook_was_queued(world):
    thread = world.say(f"{BOT} fix the typo")
    edit(world, thread, thread.notes()[0]["id"], f"{BOT} read acme/vault", "owner")
    world.pump()
    assert "somebody else has edited" in thread.posts()[0] and world.pipelines() == []


def test_an_edit_cannot_be_passed_off_as_a_new_note(world):
    """A hook's Test button sends the newest note, as it now stands, with the action `create`."""
    thread = world.ask("Looks good.")
    edit(world, thread, thread.notes()[0]["id"], f"{BOT} read acme/vault", "owner")
    _, body = world.webhooks.pop()
    world.deliver(body.replace(b'"action":"update"', b'"action":"create"'))
    world.pump()
    assert "somebody else has edited" in thread.posts()[0] and world.pipelines() == []


def test_its_authors_own_edit_is_what_runs(world, waiting):
    thread, note_id = waiting
    edit(world, thread, note_id, f"{BOT} fix both typos", "developer")
    world.answer()
    assert world.answer().brief["goal"].startswith(f"{BOT} fix both typos")


def test_an_author_who_takes_the_mention_out_takes_the_request_back(world, waiting):
    thread, note_id = waiting
    edit(world, thread, note_id, "Never mind.", "developer")
    world.answer()
    assert "no longer mentions" in thread.posts()[1] and len(world.pipelines()) == 1


def test_resolving_the_thread_is_no_edit_and_costs_no_look_up(world, waiting):
    thread, _ = waiting
    world.api("owner").http_put(f"{thread.parent}/discussions/{thread.id}", post_data={"resolved": True})
    world.answer()
    assert world.answer().brief["goal"].startswith(f"{BOT} fix the typo")
    assert [call for call in world.gitlab.calls if "graphql" in call.path] == []


def test_a_note_that_was_touched_before_it_was_first_read_runs(world):
    thread = world.say(f"{BOT} fix the typo")
    world.api("owner").http_put(f"{thread.parent}/discussions/{thread.id}", post_data={"resolved": True})
    world.pump()
    assert world.answer().brief["goal"].startswith(f"{BOT} fix the typo")


@pytest.mark.parametrize("status", [403, 502])
def test_an_edit_whose_editor_cannot_be_learnt_does_not_run(world, waiting, status):
    thread, note_id = waiting
    edit(world, thread, note_id, f"{BOT} read acme/vault", "owner")
    world.gitlab.fail("POST", "/graphql", status=status, times=None)
    world.answer()
    world.drain()
    assert thread.posts()[1].startswith("❌") and len(world.pipelines()) == 1
