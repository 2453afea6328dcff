"""A suggestion, applied by GitLab's rule, makes its fix. Any other fix is plain code."""

import random

import pytest

from bellpull.reviews.anchors import place
from bellpull.reviews.finding_text import as_thread
from bellpull.reviews.suggestions import NoSuggestion, suggestion_for
from bellpull.store.findings import Finding, Fix, Replacement
from tests.world.reviews.finding_files import (
    applied,
    diagnostic,
    diff_of,
    lines_of,
    new_file,
    read,
    suggestions_in,
)

ABC = "a\nb\nc\n"
LONG = "".join(f"{number}\n" for number in range(1, 301))


def thread(text, findings, path="a.py", diff=None):
    (placed,) = place(read(findings).findings, diff or new_file(path, text))
    note = as_thread(placed, {path: text}.get)
    return note, list(suggestions_in(note, placed.anchor.last.new_line or 0))


FIXES = {
    "a whole line": (ABC, 2, [(2, None, "B")], "a\nB\nc\n"),
    "capitals": (ABC, 2, [(2, None, "XYZ")], "a\nXYZ\nc\n"),
    "lines that end in a break": (ABC, 2, [(1, 2, "x\n")], "x\nc\n"),
    "a deleted line": (ABC, 2, [(2, 2, "")], "a\nc\n"),
    "the whole file deleted": (ABC, 2, [(1, 3, "")], ""),
    "a line made blank": (ABC, 2, [((2, 1), (2, 2), "")], "a\n\nc\n"),
    "one of several blank lines": ("a\n\n\n\nb\n", 3, [(4, 4, "")], "a\n\n\nb\n"),
    "an insertion": (ABC, 2, [((2, 1), None, "x\n")], "a\nx\nb\nc\n"),
    "several, beside the finding": (
        ABC,
        2,
        [(3, 3, "C"), ((1, 1), None, "import x\n")],
        "import x\na\nb\nC\n",
    ),
    "after the last line": (ABC, 1, [((4, 1), (4, 1), "d\n")], ABC + "d\n"),
    "no break at the end": ("a\nb", 2, [(2, 2, "B\n")], "a\nB"),
    "a break added at the end": ("a\nb", 2, [((2, 2), (2, 2), "\n")], "a\nb\n"),
    "the unended last line deleted": ("a\nb", 2, [(2, 2, "")], "a\n"),
    "one line of crlf": ("a\r\nb\r\n", 2, [(2, 2, "B")], "a\r\nB\r\n"),
    "lines of crlf deleted": ("a\r\nb\r\nc\r\n", 2, [(1, 2, "")], "c\r\n"),
    "backticks and commands": (
        ABC,
        2,
        [(2, 2, "````\n/close\n@all\n\t```")],
        "a\n````\n/close\n@all\n\t```\nc\n",
    ),
    "columns in bytes": ("é😀 = 1\n", 1, [((1, 10), (1, 11), "2")], "é😀 = 2\n"),
    "a byte-order mark": ("\ufeffab\n", 1, [((1, 1), (1, 2), "A")], "\ufeffAb\n"),
    "a file that names redacting": ("[redacted]\nb\n", 2, [(2, 2, "B")], "[redacted]\nB\n"),
    "the longest text": ("a" * 29_998 + "\nb\n", 1, [(2, 2, "B")], "a" * 29_998 + "\nB\n"),
    "the longest reach": (
        LONG,
        150,
        [(50, 50, "x"), (250, 250, "y")],
        LONG.replace("\n50\n", "\nx\n").replace("250", "y"),
    ),
}


@pytest.mark.parametrize("case", FIXES)
def test_a_suggestion_makes_its_fix(case):
    text, line, fix, fixed = FIXES[case]
    _, suggestions = thread(text, [diagnostic(line=line, fix=fix)])
    assert len(suggestions) == 1 and applied(text, suggestions) == fixed


@pytest.mark.parametrize(
    ("text", "line", "fix", "why"),
    [
        (LONG, 150, (49, 49, "new"), "more than 100 lines"),
        (LONG, 150, (251, 251, "new"), "more than 100 lines"),
        ("a\r\nb\r\n", 1, (1, 1, "new\nlines"), "CRLF"),
        ("a\rb\nc\n", 2, (2, 2, "new"), "carriage returns"),
        (ABC, 3, ((3, 1), (4, 1), "new"), "end its lines differently"),
        (ABC, 1, (4, 4, "new"), "not in the file"),
        (ABC, 1, ((1, 1), (1, 3), "new"), "not in the file"),
        ("é\n", 1, ((1, 2), (1, 3), "new"), "inside a character"),
        ("a" * 29_997 + "\nb\n", 1, (2, 2, "new"), "too long"),
        ("new\n", 1, (1, 1, "new"), "changes nothing"),
        (ABC, 1, (1, 1, "new\u00a0"), "no-break space"),
        (ABC, 1, (1, 1, "new\ufffd"), "change a character"),
        (ABC, 1, (1, 1, "new [redacted]"), "a secret"),
        (ABC, 1, (1, 1, "new \u202e"), "invisible characters"),
        (ABC, 1, (1, 1, "new <!-- bellpull:answer:x -->"), "markers"),
    ],
    ids=lambda each: str(each)[:12],
)
def test_a_fix_that_would_not_apply_cleanly_is_plain_code(text, line, fix, why):
    note, suggestions = thread(text, [diagnostic(line=line, fix=[fix])])
    assert not suggestions and "```\nnew" in note and why in note


def test_one_replacement_with_an_invisible_character_spoils_its_fix():
    note, suggestions = thread(ABC, [diagnostic(line=1, fix=[(1, 1, "x"), (2, 2, "y\u200b")])])
    assert not suggestions and "invisible characters" in note


@pytest.mark.parametrize("line", [1, 2], ids=["removed", "unchanged"])
def test_the_old_side_gets_no_suggestion(line):
    diff = diff_of({"new_path": "a.py", "diff": "@@ -1,2 +1 @@\n-a\n b\n"})
    note, suggestions = thread("b\n", [diagnostic(line=line, side="old", fix=[(1, 1, "x")])], diff=diff)
    assert not suggestions and "Put this at line 1:\n\n```\nx\n```" in note


@pytest.mark.parametrize(
    ("path", "line", "paths", "why"),
    [
        ("a.py", 9, [""], "only on the new side"),
        ("a.py", 1, ["", "b.py"], "another file"),
        ("a.ipynb", 1, [""], "notebook"),
    ],
)
def test_a_fix_that_is_not_all_on_the_diff_of_plain_text_gets_no_suggestion(path, line, paths, why):
    fix = Fix(
        replacements=[Replacement(text="x", line=n, end_line=n, path=each) for n, each in enumerate(paths, 1)]
    )
    (placed,) = place([Finding(text="Wrong.", path=path, line=line)], new_file(path, ABC))
    with pytest.raises(NoSuggestion, match=why):
        suggestion_for(fix, placed, lambda _: ABC)


def test_replacements_that_overlap_are_alternatives():
    _, suggestions = thread(ABC, [diagnostic(fix=[(1, 1, "x"), (1, 2, "y")])])
    assert [applied(ABC, [each]) for each in suggestions] == ["x\nb\nc\n", "y\nc\n"]


@pytest.mark.parametrize(
    ("run", "region", "path", "fixed"),
    [
        ({}, {"startLine": 1, "startColumn": 3, "endColumn": 4}, "a.py", "😀Xb\nc\n"),
        ({"columnKind": "unicodeCodePoints"}, {"startLine": 1, "startColumn": 3}, "a.py", "😀aX\nc\n"),
        ({}, {"startLine": 2}, "a.py", "😀ab\nX\n"),
        ({}, {"charOffset": 3, "charLength": 2}, "a.py", "😀aXc\n"),
        ({}, {"byteOffset": 0, "byteLength": 4}, "a.py", "Xab\nc\n"),
        ({}, {"startLine": 1}, "other.py", "😀ab\nc\n"),
    ],
)
def test_sarif_regions(run, region, path, fixed):
    replacement = {"deletedRegion": region, "insertedContent": {"text": "X"}}
    result = {
        "message": {"text": "Wrong."},
        "locations": [
            {"physicalLocation": {"artifactLocation": {"uri": "a.py"}, "region": {"startLine": 1}}}
        ],
        "fixes": [{"artifactChanges": [{"artifactLocation": {"uri": path}, "replacements": [replacement]}]}],
    }
    note, suggestions = thread("😀ab\nc\n", {"runs": [{"results": [result], **run}]})
    assert applied("😀ab\nc\n", suggestions) == fixed and (suggestions or "line 1 of `other.py`" in note)


def test_any_suggestion_for_a_random_edit_makes_that_edit():
    pick, offered = random.Random(1), 0
    words = ["a", "b", "é", " ", "\t", "\n", "\n", "\n", "```", "/x"]

    def point(text, offset):
        return text.count("\n", 0, offset) + 1, len(text[:offset].rpartition("\n")[2].encode()) + 1

    for _ in range(200):
        text, inserted = ("".join(pick.choices(words, k=pick.randint(least, 12))) for least in (1, 0))
        start, end = sorted(pick.choices(range(len(text) + 1), k=2))
        fix = [(point(text, start), point(text, end), inserted)]
        _, suggestions = thread(text, [diagnostic(line=pick.randint(1, len(lines_of(text))), fix=fix)])
        offered += len(suggestions)
        assert not suggestions or applied(text, suggestions) == text[:start] + inserted + text[end:]
    assert offered > 175
