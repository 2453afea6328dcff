"""Findings stand on the lines that they name."""

import hashlib
import json
import random
import re
from pathlib import Path

import pytest

from bellpull.reviews.anchors import place
from bellpull.reviews.diff_lines import DiffLine
from bellpull.store.findings import Finding
from tests.world.paths import PAYLOADS
from tests.world.reviews.finding_files import diff_of, git_diff, lines_of, new_file

DIFFS = PAYLOADS / "diffs"
TWO_HUNKS = "@@ -1,3 +1,3 @@\n a\n-b\n+B\n c\n@@ -20,2 +20,4 @@\n t\n+u\n+v\n w\n"
RENAMED = diff_of(
    {"old_path": "was.py", "new_path": "is.py", "diff": TWO_HUNKS},
    {"new_path": "big.py", "too_large": True},
    {"new_path": "logo.png", "diff": "Binary files a/logo.png and b/logo.png differ\n"},
)


def placed(diff, path, line, end=None, side="new"):
    return place([Finding(text="x", path=path, line=line, end_line=end or line, side=side)], diff)[0]


@pytest.mark.skipif(not DIFFS.is_dir(), reason="The recorded diffs are not beside the project.")
def test_every_line_of_the_recorded_diffs_has_its_numbers():
    seen = 0
    for recorded in DIFFS.glob("*.diff"):
        files = json.loads(Path(f"{recorded}.json").read_text()) or []
        text = recorded.read_bytes().decode()
        parts = re.split(r"(?m)^(?=diff --git )", text)[1:] or [text]
        for file, part in zip(files, parts if files else [], strict=True):
            diff = diff_of({"new_path": "f", "diff": part})
            lines = [line for hunk in file["Hunks"] or () for line in hunk["Lines"]]
            assert len(diff.files[0].lines) == len(lines), recorded.name
            for line in lines:
                numbers = {"old": line["LnumOld"], "new": line["LnumNew"]}
                for side in filter(numbers.get, numbers):
                    anchor = placed(diff, "f", numbers[side], side=side).anchor
                    assert {each: anchor.position().get(f"{each}_line", 0) for each in numbers} == numbers
                    assert anchor.text == line["Content"]
                seen += 1
    assert seen > 50


@pytest.mark.parametrize("seed", range(20))
def test_after_random_edits_an_anchor_names_the_same_text_on_both_sides(tmp_path, seed):
    pick = random.Random(seed)
    odd = [
        "",
        "-- a/x",
        "++ b/x",
        "@@ -1 +1 @@",
        "\\ No newline",
        "a\rb",
        "\f",
        "é\u2028",
        "diff --git a/x b/x",
    ]
    ending = pick.choice(["\n", "\n", "\r\n"])
    old = [pick.choice([f"line {number}"] * 20 + odd) for number in range(pick.randint(1, 80))]
    new = list(old)
    for edit in range(pick.randint(1, 6)):
        at = pick.randint(0, len(new))
        new[at : at + pick.randint(0, 3)] = [f"new {edit}", *pick.choices(odd, k=pick.randint(0, 2))][
            pick.randint(0, 1) :
        ]
    texts = {
        side: ending.join(each) + pick.choice([ending, ""]) for side, each in (("old", old), ("new", new))
    }
    patch = git_diff(tmp_path, **texts)
    diff, anchored = diff_of({"new_path": "f", "diff": patch}), set()
    lines = {side: [each.removesuffix(ending) for each in lines_of(text)] for side, text in texts.items()}
    for side in lines:
        for number, text in enumerate(lines[side], 1):
            if anchor := placed(diff, "f", number, side=side).anchor:
                position = anchor.position()
                named = {
                    lines[each][position[f"{each}_line"] - 1] for each in lines if f"{each}_line" in position
                }
                assert position[f"{side}_line"] == number and named == {text} == {anchor.text}
                anchored.add(anchor.last)
    assert len(anchored) == sum(line[0] in "+- " for line in lines_of(patch)) > 0


def test_a_range_in_a_renamed_file_has_both_paths_and_line_codes():
    name = hashlib.sha1(b"is.py").hexdigest()
    assert placed(RENAMED, "was.py", 20, 22).anchor.position() == RENAMED.refs.model_dump() | {
        "position_type": "text",
        "old_path": "was.py",
        "new_path": "is.py",
        "new_line": 22,
        "line_range": {
            "start": {"line_code": f"{name}_20_20", "type": None, "old_line": 20, "new_line": 20},
            "end": {"line_code": f"{name}_21_22", "type": "new", "new_line": 22},
        },
    }


def test_a_range_shrinks_to_the_hunk_with_the_most_changes():
    assert placed(RENAMED, "is.py", 1, 99).anchor.text == "t\nu\nv\nw"
    assert placed(RENAMED, "is.py", 2, 10).anchor.text == "B\nc"


@pytest.mark.parametrize(
    ("diff", "path", "line", "why"),
    [
        (RENAMED, "is.py", 3, None),
        (RENAMED, "is.py", 4, "line_unchanged"),
        (RENAMED, "is.py", None, "no_line"),
        (RENAMED, "other.py", 1, "file_unchanged"),
        (RENAMED, "big.py", 1, "too_large"),
        (RENAMED, "logo.png", 1, "line_unchanged"),
        (diff_of(is_whole=False), "other.py", 1, "too_large"),
        (None, "is.py", 1, "no_diff"),
    ],
)
def test_what_is_off_the_diff_says_why(diff, path, line, why):
    found = placed(diff, path, line)
    assert found.off_diff == why and bool(found.anchor) == (why is None)


def test_placing_many_findings_does_not_walk_the_file_for_each(monkeypatch):
    looks, number = [], DiffLine.number
    monkeypatch.setattr(DiffLine, "number", lambda line, side: looks.append(line) or number(line, side))
    diff = new_file("a.py", "x\n" * 300)
    assert all(placed(diff, "a.py", line).anchor.last.new_line == line for line in range(1, 301))
    assert len(looks) < 300 * 30
