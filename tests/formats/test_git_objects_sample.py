"""A run whose changes were stored as git objects still opens. Never regenerate the sample: add another."""

import base64
import json
from pathlib import Path

from bellpull.changes.contents import verified_contents
from bellpull.changes.publishing import changes_of
from tests.world import aws

SAMPLE = Path(__file__).with_name("format_1_git_objects.jsonl")


def test_the_changes_open_with_their_tree_and_words(bare_world):
    rows = [json.loads(line)["row"] for line in SAMPLE.read_text().splitlines()]
    for row in rows:
        binary = {"data": {"B": base64.b64decode(row["data"]["B"])}} if "data" in row else {}
        bare_world.clients["dynamodb"].put_item(TableName=aws.TABLE, Item=row | binary)
    bare_world.clock.now = float(rows[0]["created_at"]["N"])
    store = bare_world.services.store
    (run,) = store.runs.since(0)
    changes = changes_of(store, run)
    contents = verified_contents(store, None, run, changes, run.head_sha)
    assert (contents.tree, contents.parents) == ("d5a567bec1cf3b539d7ded5d30815a69bbe1b32b", [run.head_sha])
    assert contents.paths == changes.paths == ["README.md", "link"]
    assert changes.merge_request == "Link the README\n\nSo that it is found.\n"
    assert changes.commit_messages == ["Fix the README"]
    assert [(each.name, each.why) for each in changes.left_out] == [("pipe", "unreadable")]
