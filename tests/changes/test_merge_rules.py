"""Which paths a merge has changed, and whose configuration says that they are CI files."""

from types import SimpleNamespace

import pytest

from bellpull.changes import merges
from bellpull.changes.ci_guard import check_ci_files
from bellpull.changes.contents import FileList, GitTree
from bellpull.changes.trees import Difference, _Sides
from bellpull.errors import Refused

ROOT, INCLUDES = ".gitlab-ci.yml", b"include: jobs.yml"
LAUNCH = SimpleNamespace(
    source_branch="start",
    project=SimpleNamespace(id=1, path="acme/shop", ci_config_path=None, default_branch="default"),
)


def gitlab_with(files, compared=None):
    """`files` maps a path and a commit to content. A branch's head has the branch's name."""
    return SimpleNamespace(
        file=lambda _, path, ref: files.get((path, ref)),
        branch=lambda _, name: SimpleNamespace(commit=SimpleNamespace(id=name)),
        call=lambda *_, **__: compared,
    )


def merge_with(**overruled):
    return GitTree(["ours", "theirs"], None, "before", "tree", {}, {}, Difference(**overruled))


def refusal(gitlab, contents, item=None):
    try:
        check_ci_files(gitlab, LAUNCH, contents, item)
    except Refused as error:
        return str(error)
    return ""


def versions(path, *three):
    return {(path, ref): text for ref, text in zip(("before", "ours", "theirs"), three, strict=True)}


@pytest.mark.parametrize(
    ("new_ours_theirs_before", "is_unchanged", "is_overruled"),
    [
        ("aaaa", True, False),
        ("baaa", False, False),
        ("baba", True, False),
        ("aaba", False, False),
        ("bbaa", True, False),
        ("abaa", True, True),
        ("bbba", True, False),
        ("cbca", True, True),
        ("dbca", False, False),
    ],
)
def test_what_a_merge_does_to_one_path(new_ours_theirs_before, is_unchanged, is_overruled):
    sides = _Sides(*new_ours_theirs_before)
    assert (sides.is_unchanged, sides.is_overruled) == (is_unchanged, is_overruled)


@pytest.mark.parametrize(
    ("before", "ours", "result", "keeps"),
    [
        ("a", "ab", "abc", True),
        ("a", "ab", "ac", False),
        ("ab", "ba", "abc", False),
        ("ab", "a", "ac", True),
        ("ab", "a", "abc", False),
        ("ab", "b", "abc", False),
        ("abc", "ac", "c", True),
        ("abc", "axc", "ayc", False),
        ("abc", "axc", "axyc", True),
        ("asbs", "as", "ascs", False),
    ],
)
def test_a_change_is_kept_if_its_lines_are_there_and_those_that_it_removed_are_not(
    before, ours, result, keeps
):
    assert merges.keeps_change(*("\n".join(text).encode() for text in (before, ours, result))) == keeps


@pytest.mark.parametrize("extra", [0, 1])
def test_a_file_that_is_too_long_to_compare_counts_as_dropped(extra):
    assert merges.keeps_change(b"", b"a\n", b"a\n" + b"b\n" * (4_999 + extra)) == (not extra)


@pytest.mark.parametrize(
    ("before", "ours", "theirs", "is_dropped"),
    [
        (b"a", b"a\nb", b"a\nc", True),
        (b"a\nb", b"a", b"a\nb\nc", True),
        (b"a", b"b", b"b\nc", False),
        (None, b"b", b"c", True),
        (None, b"b", b"b\nc", False),
        (None, b"b", b"b", False),
        (b"a", None, None, False),
        (b"a", None, b"c", True),
        (b"a", b"b", None, True),
        (None, None, None, True),
    ],
)
def test_the_targets_version_is_taken_only_if_it_keeps_the_change(before, ours, theirs, is_dropped):
    gitlab = gitlab_with(versions(ROOT, before, ours, theirs))
    assert ("drops" in refusal(gitlab, merge_with(overruled_files=[ROOT.encode()]))) == is_dropped


def test_an_included_file_is_looked_at_beside_one_that_is_known_by_name():
    files = versions(ROOT, b"", INCLUDES, INCLUDES) | versions("jobs.yml", b"a: 1", b"a: 2", b"a: 3")
    merge = merge_with(overruled_files=[ROOT.encode(), b"jobs.yml", b"values.yml"])
    assert "changes to `jobs.yml`." in refusal(gitlab_with(files), merge)


@pytest.mark.parametrize("count", [30, 31])
def test_too_many_files_to_compare_count_as_dropped(count):
    paths = [f".gitlab/ci/{number}" for number in range(count)]
    files = {key: text for path in paths for key, text in versions(path, b"a", b"b", b"b\nc").items()}
    merge = merge_with(overruled_files=[path.encode() for path in paths])
    assert ("drops" in refusal(gitlab_with(files), merge)) == (count > 30)


@pytest.mark.parametrize(("count", "overflows"), [(999, False), (1_000, False), (1, True)])
def test_a_folder_is_taken_from_the_target_only_if_gitlab_lists_all_changes(count, overflows):
    compared = {"compare_timeout": overflows, "diffs": [{"old_path": "a/b", "new_path": "a/b"}] * count}
    found = refusal(gitlab_with({}, compared), merge_with(overruled_folders=[b"a/"]))
    assert ("too large" in found) == (count != 999)


@pytest.mark.parametrize("ref", ["parent", "start", "default", "source", "target", "unrelated"])
def test_each_branch_that_the_change_may_reach_has_a_say(ref):
    item = SimpleNamespace(source_branch="source", target_branch="target")
    found = refusal(gitlab_with({(ROOT, ref): INCLUDES}), FileList(["parent"], [], ["jobs.yml"]), item)
    assert ("may not change CI files" in found) == (ref != "unrelated")


def test_so_has_the_branch_that_the_agent_went_over_to():
    contents = SimpleNamespace(parents=["parent"], base_branch="other", paths=["jobs.yml"])
    assert "may not change CI files" in refusal(gitlab_with({(ROOT, "other"): INCLUDES}), contents)
