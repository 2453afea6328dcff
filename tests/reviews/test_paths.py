"""Which file a finding means."""

import pytest

from bellpull.clients.gitlab.models import FileDiff
from bellpull.reviews import paths
from bellpull.reviews.diff_lines import DiffRefs, ReviewDiff
from bellpull.store.findings import Finding

CHANGED = ["web/src/cart.ts", "web/src/a.ts", "app/src/a.ts", "web/README.md"]
DIFF = ReviewDiff(
    DiffRefs(base_sha="a", start_sha="a", head_sha="b"),
    [FileDiff(old_path=path.replace("cart", "basket"), new_path=path) for path in CHANGED],
)


def located(*names, side="new"):
    findings = [Finding(text="Wrong.", path=name, side=side) for name in names]
    corrected = paths.with_true_paths(findings, DIFF, lambda _, path: path.endswith(".md"))
    return [each.path if each.has_link else None for each in corrected]


@pytest.mark.parametrize(
    ("name", "side", "meant"),
    [
        ("src/cart.ts", "new", "web/src/cart.ts"),
        ("cart.ts", "new", "web/src/cart.ts"),
        ("src/basket.ts", "old", "web/src/basket.ts"),
        ("web/src/a.ts", "new", "web/src/a.ts"),
        ("README.md", "new", "README.md"),
        ("", "new", ""),
        ("../a.ts", "new", "../a.ts"),
        ("src/a.ts", "new", None),
        ("art.ts", "new", None),
    ],
)
def test_a_missing_file_is_the_one_changed_file_that_ends_so_or_has_no_link(name, side, meant):
    assert located(name, side=side) == [meant]


def test_past_the_limit_on_lookups_nothing_is_moved(monkeypatch):
    monkeypatch.setattr(paths, "_MAX_LOOKUPS", 1)
    assert located("a.md", "src/cart.ts", "cart.ts") == [None, "web/src/cart.ts", None]
    assert located("a.md", "b.md") == ["a.md", "b.md"]
