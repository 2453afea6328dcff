import pytest

from bellpull.reviews.memory.rewritten_blocks import Rewrite


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("a b c P Q R S f g h i", [4, 5, 6, 7]),
        ("N N a b c P Q f g h N", [6, 7]),
        ("a b c P e Q f g h i", [4, 6]),
        ("a b c P X Q f g h i", [5]),
        ("a b c d X e P f g h i", []),
        ("a b c f g h P", []),
        ("a b c P f g Q", [4, 7]),
        ("P Q", [1, 2]),
        ("P " * 40, list(range(1, 36))),
    ],
)
def test_only_new_lines_of_the_same_block_take_a_lines_place(now, expected):
    before = "a b c d X e f g h i"
    assert Rewrite(before.split(), now.split()).successors(5) == expected
