"""A run whose changes were stored as git objects still opens. Never regenerate the sample: add another."""

from bellpull.changes.contents import verified_contents
from bellpull.changes.publishing import changes_of
from tests.world.formats.sample_rows import only_run_of


def test_the_changes_open_with_their_tree_and_words(bare_world):
    run, store = only_run_of(bare_world, "format_1_git_objects.jsonl"), bare_world.services.store
    changes = changes_of(store, run)
    contents = verified_contents(store, None, run, changes, run.head_sha)
    assert (contents.tree, contents.parents) == ("d5a567bec1cf3b539d7ded5d30815a69bbe1b32b", [run.head_sha])
    assert contents.paths == changes.paths == ["README.md", "link"]
    assert changes.merge_request == "Link the README\n\nSo that it is found.\n"
    assert changes.commit_messages == ["Fix the README"]
    assert [(each.name, each.why) for each in changes.left_out] == [("pipe", "unreadable")]
