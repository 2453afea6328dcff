"""A row that was written before its record gained a field, or by a release with more fields, still changes."""

import json

import pytest

from bellpull.domain import User
from bellpull.store.chats import HeldAttachment, HeldAttachments
from bellpull.store.groups import GroupWalk
from bellpull.store.outbox import OutboxEntry, OutboxQueue
from bellpull.store.threads import StopMark
from bellpull.store.todos import TodoCursor, WebhookTodoPair, WebhookTodoPairs
from tests.world import aws
from tests.world.formats.sample_rows import put_row
from tests.world.world import SHOP

ASKED = WebhookTodoPair(kind="assign", username="developer", at=1, run_id="run")
# Each kind of record that is replaced: its rows, and the record before and after.
REPLACED = {
    "webhook_todo_pairs": (
        lambda store: store.webhook_todo_pairs,
        WebhookTodoPairs(latest=(ASKED,)),
        WebhookTodoPairs(),
    ),
    "to-do cursor": (lambda store: store.todo_cursors, TodoCursor(since=1), TodoCursor(since=1, last_id=7)),
    "group walk": (
        lambda store: store.group_walks,
        GroupWalk(id="walk", hooks_pending=True),
        GroupWalk(id="walk", hooks_pending=False),
    ),
    "letters": (
        lambda store: store.chat("whatsapp").outboxes,
        OutboxQueue(line=(OutboxEntry(id="run#1", is_ending=True, at=1),)),
        OutboxQueue(wrote_at=2),
    ),
    "held pictures": (
        lambda store: store.chat("whatsapp").held_attachments,
        HeldAttachments(held=(HeldAttachment(id="picture", at=1, quoted="", files={}),)),
        HeldAttachments(),
    ),
}


def store_as_another_release(world, record):
    """Rewrite the only row without the fields that have defaults, and with one that is gone."""
    (row,) = aws.rows()
    fields = record.model_dump(mode="json", exclude_defaults=True) | {"of_another_release": True}
    put_row(world, row | {"json": {"S": json.dumps(fields)}})


@pytest.mark.parametrize("kind", REPLACED)
def test_the_record_is_replaced(bare_world, kind):
    rows_of, old, new = REPLACED[kind]
    rows = rows_of(bare_world.services.store)
    rows.put("name", old)
    store_as_another_release(bare_world, old)
    assert rows.replace("name", rows.get("name"), new) and rows.get("name") == new


@pytest.mark.parametrize("kind", REPLACED)
def test_a_record_that_has_changed_meanwhile_is_not_replaced(bare_world, kind):
    rows_of, old, new = REPLACED[kind]
    rows = rows_of(bare_world.services.store)
    rows.put("name", new)
    store_as_another_release(bare_world, new)
    assert not rows.replace("name", old, old) and rows.get("name") == new
    rows.remove("name")
    assert not rows.replace("name", new, old) and rows.get("name") is None


def test_a_writer_who_comes_between_the_look_and_the_write_wins(bare_world):
    cursors, old = bare_world.services.store.todo_cursors, TodoCursor(since=1)
    cursors.put("name", old)
    store_as_another_release(bare_world, old)

    def overtake(name, perform):
        answer = perform()
        if name == "dynamodb:GetItem":
            del bare_world.around_aws
            cursors.put("name", TodoCursor(since=1, last_id=9))
        return answer

    bare_world.around_aws = overtake
    assert not cursors.replace("name", old, TodoCursor(since=1, last_id=7))
    assert cursors.get("name").last_id == 9


def test_a_stop_that_comes_again_is_marked_once(bare_world):
    threads = bare_world.services.store.threads
    mark = StopMark(user=User(id=12, username="developer"), position=3)
    threads.mark_stop("thread", mark)
    (row,) = aws.rows()
    earlier = json.dumps(mark.model_dump() | {"of_another_release": True})
    put_row(bare_world, row | {"stops": {"L": [{"S": earlier}]}})
    threads.mark_stop("thread", mark)
    assert threads.get("thread").stops == [mark]


def test_an_issue_that_was_assigned_before_the_upgrade_can_be_assigned_again(world):
    def assign(*ids):
        world.clock.now += 60
        world.api("developer").http_put(f"{SHOP}/issues/1", post_data={"assignee_ids": list(ids) or [0]})
        world.pump()

    assign(world.user_id("bellpull-developer"))
    world.answer("Done.")
    (row,) = (row for row in aws.rows() if row["sk"]["S"] == "asked")
    stored = json.loads(row["json"]["S"])
    del stored["latest"][0]["is_doubted"]
    put_row(world, row | {"json": {"S": json.dumps(stored, separators=(",", ":"))}})
    assign()
    assign(world.user_id("bellpull-developer"))
    assert len(world.pipelines()) == 2
