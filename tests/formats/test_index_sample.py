"""The index that `apply` stores still opens. Never regenerate the sample: add another."""

import json
from pathlib import Path

from bellpull.catalog.index import is_unfinished, load_index
from tests.world.formats.sample_rows import put_row


def test_it_opens(bare_world):
    put_row(bare_world, json.loads(Path(__file__).with_name("format_1_index.jsonl").read_text())["row"])
    index = load_index(bare_world.services.store.config)
    assert index.groups == index.watched_groups == ("acme",)
    assert list(index.answering_accounts) == ["bellpull", "bellpull-developer", "bellpull-reviewer"]


def test_so_does_what_an_apply_that_broke_off_leaves_in_its_place(world):
    sample = Path(__file__).with_name("format_1_index_unfinished.jsonl")
    put_row(world, json.loads(sample.read_text())["row"])
    store = world.services.store.config
    assert is_unfinished(store) and "bellpull-developer" in load_index(store).answering_accounts
