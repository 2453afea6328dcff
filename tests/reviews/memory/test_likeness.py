"""The same fault in other words, against another fault on the same line. The pairs are model-written."""

import pytest

from bellpull.reviews.memory.likeness import likeness
from bellpull.reviews.memory.moved_lines import FileLines

MEAN = "return sum(prices) / len(prices)"
QUERY = "rows = db.execute(f'select * from orders where id = {order_id} limit {limit}')"
EMPTY = ("division-by-zero", "An empty `prices` makes this divide by zero. Return 0 for it.")
INJECTION = ("sql-injection", "`order_id` is interpolated into the SQL, so a caller can inject. Bind it.")


@pytest.mark.parametrize(
    ("code", "one", "other"),
    [
        (MEAN, EMPTY, ("other", EMPTY[1].upper())),
        (MEAN, EMPTY, ("division-by-zero", "This raises `ZeroDivisionError` when the cart has no items.")),
        (MEAN, EMPTY, ("empty-list", "Division by zero if `prices` is empty; return 0 in that case.")),
        (MEAN, ("", EMPTY[1]), ("", "If `prices` is empty, this divides by zero.")),
        (QUERY, INJECTION, ("sql-injection", "SQL injection: use a parameterised query for `order_id`.")),
        (QUERY, ("E501", "Line too long (91 > 88)"), ("E501", "Line too long (95 > 88)")),
    ],
)
def test_the_same_fault(code, one, other):
    assert likeness(one, other, code) == likeness(other, one, code) > 0


@pytest.mark.parametrize(
    ("code", "one", "other"),
    [
        (MEAN, EMPTY, ("float-money", "Summing `prices` as floats loses cents. Use `Decimal`.")),
        (MEAN, ("bug", EMPTY[1]), ("bug", "`prices` may be a generator, which has no `len`.")),
        (MEAN, ("", EMPTY[1]), ("", "A `None` among `prices` makes this raise a TypeError. Filter it.")),
        (QUERY, INJECTION, ("sql-injection", INJECTION[1].replace("order_id", "limit"))),
        (QUERY, INJECTION, ("missing-authorisation", "Any caller can read any `order_id`. Check the owner.")),
        ("import os, sys", ("F401", "`os` imported but unused"), ("F401", "`sys` imported but unused")),
        ("import os, sys", ("F401", "'os' imported but unused"), ("F401", "'sys' imported but unused")),
    ],
)
def test_another_fault_on_the_same_line(code, one, other):
    assert likeness(one, other, code) == likeness(other, one, code) == 0


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("a b X c d e X f g", [3]),
        ("new new a b X c d e X f g", [5]),
        ("e X f g a b X c d", [7]),
        ("a b new X c d e X f g", [4]),
        ("a b mended mended c d e X f g", [3, 4]),
        ("a b c d e f g", []),
        ("a b c d e X f g", []),
        ("p q X r s", [3]),
    ],
)
def test_a_line_is_found_again_and_not_taken_for_its_twin(now, expected):
    before = "a b X c d e X f g"
    spot = FileLines(before.split()).track(3, 3)
    assert list(FileLines([f"  {word}" for word in now.split()]).find(spot) or []) == expected
