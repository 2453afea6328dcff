"""The benchmark of a group's line holds at a small size."""

import pytest

from benchmarks import waiting


@pytest.mark.slow
def test_the_calls_do_not_grow_with_the_line():
    assert [str(row) for row in waiting.measure(9) if not row.holds] == []
