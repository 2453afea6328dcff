"""An agent is told when a file is not UTF-8, wherever it is shown the file."""

import pytest

from bellpull.decoding import NOT_UTF8, shown_text
from tests.world.changes.packs import encoded
from tests.world.reviews.rounds import PATH, Rounds
from tests.world.world import SHOP


@pytest.mark.parametrize(
    ("content", "is_cut", "is_said"),
    [
        ("価格".encode("shift_jis"), True, True),
        ("café".encode("latin-1"), False, True),
        ("価格".encode()[:-1], True, False),
        ("a \ufffd".encode(), False, False),
    ],
)
def test_a_cut_character_or_a_real_replacement_mark_is_still_utf8(content, is_cut, is_said):
    assert shown_text(content, is_cut=is_cut).startswith(NOT_UTF8) == is_said


@pytest.mark.parametrize(("content", "is_said"), [(b"# caf\xe9\n", True), ("# \ufffd\n".encode(), False)])
def test_the_tool_a_thread_and_the_diff_say_it(world, content, is_said):
    rounds = Rounds(world)
    action = {"action": "update", "file_path": PATH, "content": encoded(content), "encoding": "base64"}
    commit = {"branch": "discounts", "commit_message": "Go on", "actions": [action]}
    world.api("developer").http_post(f"{SHOP}/repository/commits", post_data=commit)
    rounds.comment(line=1)
    rounds.start()
    assert (NOT_UTF8 in rounds.goal) == is_said
    assert (f"{PATH} (+1 -0, new, is or was not UTF-8" in rounds.goal) == is_said
    assert (NOT_UTF8 in str(rounds.job.read(f"file?path={PATH}&ref=discounts"))) == is_said
