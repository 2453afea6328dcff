"""`findings.json` and `replies.json`, however they are written."""

import json

import pytest

from bellpull.job.hand_in import output_files
from bellpull.reviews.parse import handed_files
from bellpull.reviews.parse.finding_parts import MAX_FIX_CHARACTERS, MAX_TEXT_CHARACTERS
from bellpull.reviews.parse.findings_file import MAX_FINDINGS, MAX_KEPT_CHARACTERS
from bellpull.reviews.parse.json_files import MAX_ENTRIES
from bellpull.reviews.parse.replies_file import MAX_REPLIES
from bellpull.store.findings import Finding, HandedInReview, ThreadReply
from tests.world.reviews.finding_files import diagnostic, read, result, sarif, span

ONE = diagnostic("Naïve 😀", "shop/a.py", 3, 4, severity="ERROR", code={"value": "X1"})
TWO = diagnostic("Two", line=9)
READ = (
    Finding(text="Naïve 😀", path="shop/a.py", line=3, end_line=4, severity="error", rule="X1"),
    Finding(text="Two", path="a.py", line=9, end_line=9),
)
PRETTY = json.dumps({"diagnostics": [TWO, ONE]}, indent=1, ensure_ascii=False)


FORMS = {
    "rdjson": PRETTY,
    "rdjsonl": f"{json.dumps(TWO)}\r\n\r\n{json.dumps(ONE)}\r\n",
    "a bare list": [TWO, ONE],
    "two reports": json.dumps({"diagnostics": [TWO]}, indent=1)
    + json.dumps({"diagnostics": [ONE]}, indent=1),
    "crlf": PRETTY.replace("\n", "\r\n"),
    "a fence": f"Here you are:\r\n\r\n```json\r\n{PRETTY}\r\n```\r\nDone.",
    "an open fence": f"~~~\n{PRETTY}",
    "letter case": PRETTY.replace("ERROR", "Error").replace('"line"', '"LINE"').replace('"diag', '"Diag'),
    "numbers as text": PRETTY.replace(": 3", ': "3"'),
    "colours": [TWO | {"message": "\x1b[31mTwo\x1b[0m"}, ONE],
    "nulls": [TWO | {"severity": None, "code": None}, ONE | {"code": "X1", "severity": 1}],
    **{name: PRETTY.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "a fence in utf-16": f"```\n{PRETTY}\n```".encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same_with_the_most_serious_first(form):
    review = read(FORMS[form])
    assert review == HandedInReview(findings=READ, has_findings_file=True)
    assert HandedInReview.unpack(review.pack()) == review


@pytest.mark.parametrize(
    "content", ["", "[]", "{}", {"source": {"name": "x"}}, {"diagnostics": None}, sarif()]
)
def test_a_file_may_list_nothing(content):
    assert read(content) == HandedInReview(has_findings_file=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('```\n{\n"diagnostics": [],\n}\n```', "(a comma has nothing after it)"),
        ("```\n{\n// none\n}\n```", "line 3, column 1 (JSON has no comments)"),
        (PRETTY[:200], "(it ends too early)"),
        ("Looks good to me.", "it is not JSON at line 1, column 1"),
        ('["é"]'.encode("latin-1"), "byte 3 is not UTF-8"),
        ({"findings": []}, "neither rdjson's `diagnostics` nor SARIF's `runs`, but `findings`"),
        ({"diagnostics": "none"}, "`diagnostics` should be a list"),
        ("[" * 100_000, "nested too deeply"),
        ("[" + "1" * 5_000 + "]", "too many digits"),
        (" " * 3_000_001, "larger than 3,000,000 bytes"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_file_that_cannot_be_read_says_why_and_spares_the_other(content, cause):
    review = read(content, replies=[{"thread": "t", "text": "Done."}])
    (problem,) = review.problems
    assert problem.startswith("`findings.json` could not be read: ") and cause in problem
    assert not review.has_findings_file and len(review.replies) == 1


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"location": {}}, "`message` is missing"),
        ("text", "it should be an object"),
        (diagnostic(" "), "its `message` is empty"),
        (diagnostic(line="three"), "`location.range.start.line` should be a valid integer"),
        (diagnostic(line=True), "`location.range.start.line` should be a number"),
        (diagnostic(line=-1), "`location.range.start.line` should be greater than or equal to 0"),
        (diagnostic(path="a" * 1001), "its path is longer than 1,000 characters"),
        (diagnostic(side="both"), "its `side` is `both`, and should be `old` or `new`"),
    ],
)
def test_a_bad_entry_costs_only_itself(entry, cause):
    review = read([ONE, entry, TWO])
    assert review.findings == READ
    assert review.problems == (f"In `findings.json`, finding 2 was left out: {cause}.",)


def test_a_bad_line_costs_only_itself():
    review = read(f'{{"message": "cut\n{json.dumps(ONE)}\n{json.dumps(TWO)}\n')
    assert review.findings == READ and "line 1 was left out: it is not JSON" in review.problems[0]


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        (diagnostic(severity="spicy"), "`spicy` is no known severity"),
        (diagnostic(line=5, end=2), "ends at line 2, before its start"),
        ({"message": "Wrong.", "file": "a.py", "line": 3}, "lacks `location.range.start.line`"),
        (
            diagnostic(suggestions=[{"text": "x"}]),
            "the fix of finding 1 was left out: `suggestions.0.range` is",
        ),
        (diagnostic(suggestions=[{"range": span(1), "code": "x"}]), "should have its code in `text`"),
        (diagnostic(fix=[(3, 2, "x")]), "it ends before it starts"),
        (diagnostic(fix=[(1, 1, "x" * (MAX_FIX_CHARACTERS + 1))]), "it is longer than 20,000 characters"),
        (diagnostic("x" * (MAX_TEXT_CHARACTERS + 1)), "was cut to 8,000 characters"),
    ],
)
def test_a_bad_part_is_named_and_the_finding_stays(entry, said):
    review = read([entry])
    assert len(review.findings) == 1 and not review.findings[0].fixes and said in review.problems[0]


def test_what_is_just_within_the_caps_is_whole():
    longest = diagnostic("x" * MAX_TEXT_CHARACTERS, "a" * 1000, fix=[(1, 1, "x" * MAX_FIX_CHARACTERS)])
    review = read([longest, *[{"message": "x"}] * (MAX_FINDINGS - 1)])
    assert len(review.findings) == MAX_FINDINGS and review.findings[0].fixes and not review.problems


def test_over_the_cap_the_least_serious_go_and_are_counted():
    review = read([*[{"message": "x", "severity": "info"}] * (MAX_FINDINGS + 1), ONE])
    assert len(review.findings) == MAX_FINDINGS and review.findings[0] == READ[0]
    assert review.problems[0].endswith("the 2 least serious findings (info: 2).")


def test_a_text_that_many_results_share_cannot_swell_what_is_stored():
    rules = [{"id": "R", "messageStrings": {"m": {"text": "x" * MAX_TEXT_CHARACTERS}}}]
    review = read(sarif(*[{"ruleId": "R", "message": {"id": "m"}}] * 500, tool={"driver": {"rules": rules}}))
    assert MAX_KEPT_CHARACTERS * 0.9 < sum(len(each.text) for each in review.findings) < MAX_KEPT_CHARACTERS
    assert f"the {500 - len(review.findings)} least serious" in review.problems[0]


def test_a_file_of_nothing_but_faults_is_no_clean_review_and_is_told_in_brief():
    review = read([1] * (MAX_ENTRIES + 1))
    assert not review.has_findings_file and len(review.problems) == 10
    assert "more than 20,000 entries" in review.problems[0] and "19,992 more" in review.problems[-1]


@pytest.mark.parametrize(
    ("written", "path"),
    [
        ("./src//a.py", "src/a.py"),
        ("src\\a.py", "src/a.py"),
        ("/job/checkout/src/../a%20b.py", "a%20b.py"),
        ("file:///job/checkout/a%20%C3%A9.py", "a é.py"),
        ("file://localhost/job/checkout/a.py", "a.py"),
        ("/job/checkout2/a.py", "/job/checkout2/a.py"),
        ("/job/checkout/../a.py", "/job/a.py"),
    ],
)
def test_a_path_counts_from_the_checkout(written, path):
    assert read([diagnostic(path=written)]).findings[0].path == path


def test_sarif_names_files_by_base_or_index():
    bases = {"SRC_ROOT": {"uri": "src/", "uriBaseId": "TOP"}, "TOP": {"uri": "file:///job/checkout/"}}
    indexed = {
        "message": {"text": "x"},
        "locations": [{"physicalLocation": {"artifactLocation": {"index": 0}}}],
    }
    results = [result("a%20b.py", "SRC_ROOT"), result("b.py", "%SRCROOT%"), indexed]
    review = read(sarif(*results, originalUriBaseIds=bases, artifacts=[{"location": {"uri": "c.py"}}]))
    assert [each.path for each in review.findings] == ["src/a b.py", "b.py", "c.py"]


def test_sarif_takes_level_and_words_from_the_rule_and_skips_what_is_no_finding():
    rule = {
        "id": "R1",
        "helpUri": "https://example.com/r(1)",
        "defaultConfiguration": {"level": "note"},
        "messageStrings": {"Unused": {"text": "{0} is unused."}},
    }
    found = result(ruleIndex=0, message={"id": "Unused", "arguments": ["x"]}, properties={"side": "old"})
    others = [
        result(kind="pass"),
        result(suppressions=[{"kind": "inSource"}]),
        result(baselineState="absent"),
    ]
    review = read(sarif(found, *others, tool={"driver": {"name": "lint", "rules": [rule]}}))
    named = {"rule": "R1", "rule_url": "https://example.com/r%281%29", "tool": "lint"}
    place = {"path": "a.py", "line": 2, "end_line": 2, "side": "old"}
    assert review.findings == (Finding(text="x is unused.", severity="info", **named, **place),)


def test_a_tool_that_failed_is_no_clean_review():
    review = read(sarif(invocations=[{"executionSuccessful": False}]))
    assert not review.has_findings_file and "its tool failed" in review.problems[0]


@pytest.mark.parametrize("kind", ["toolExecutionNotifications", "toolConfigurationNotifications"])
@pytest.mark.parametrize("level", [{}, {"level": "warning"}, {"level": "error"}])
def test_a_tool_that_gave_up_on_a_file_is_no_clean_review(kind, level):
    timeout = {"message": {"text": "Timeout when running a rule on a.py:\n @all"}} | level
    review = read(sarif(invocations=[{"executionSuccessful": True, kind: [timeout]}]))
    assert not review.has_findings_file
    assert review.problems == (
        "In `findings.json`, run 1 may lack findings, since its tool reports "
        "`Timeout when running a rule on a.py: @all`.",
    )


def test_a_tools_notes_are_no_problem_and_its_many_or_odd_warnings_cost_no_finding():
    def run(*notifications):
        return read(sarif(result(), invocations=[{"toolExecutionNotifications": notifications}]))

    assert not run(*({"level": level, "message": {"text": "Read."}} for level in ("note", "none"))).problems
    review = run(7, {"descriptor": {"id": "Timeout"}}, *({"message": {"text": f"No {n}"}} for n in range(9)))
    assert len(review.findings) == 1 and review.problems[0].endswith("`Timeout`, `No 0`, `No 1` and 7 more.")


def test_a_range_that_ends_before_a_line_does_not_hold_it():
    findings = read([diagnostic(line=(2, 1), end=(4, column)) for column in (1, 2)]).findings
    assert [each.end_line for each in findings] == [3, 4]


def test_every_text_is_redacted_and_can_be_stored():
    entry = diagnostic("SECRET \ud800\0", "SECRET", fix=[(1, 1, "SECRET")], code="SECRET", severity="SECRET")
    content = json.dumps([entry]).replace("SECRET", "\\u0053ECRET")
    review = read(
        content,
        replies=[{"thread": "SECRET", "text": "SECRET"}],
        redact=lambda text: text.replace("SECRET", "?"),
    )
    assert review.findings[0].text == "? \ufffd\ufffd" and "secret" not in review.model_dump_json().lower()


def test_replies():
    replies = [
        {"Thread": "AB", "text": "One.", "resolved": "true"},
        {"thread": "cd", "resolved": True},
        {"thread": "ab", "text": "Two."},
        {"thread": "ef", "body": "Lost.", "resolved": True},
        {"text": "Where?"},
    ]
    review = read(replies=f"```json\n{json.dumps({'replies': replies})}\n```".encode("utf-16"))
    assert review.replies == (
        ThreadReply(thread="ab", text="One.\n\nTwo."),
        ThreadReply(thread="cd", resolved=True),
    )
    assert review.problems == (
        "In `replies.json`, reply 4 was left out: it has no `text`, but `body`.",
        "In `replies.json`, reply 5 was left out: `thread` is missing.",
    )


@pytest.mark.parametrize("over", [0, 1])
def test_replies_have_a_cap(over):
    review = read(replies=[{"thread": number, "text": "x"} for number in range(MAX_REPLIES + over)])
    assert (len(review.replies), len(review.problems)) == (MAX_REPLIES, over)


def test_the_job_and_the_gateway_have_the_same_limits():
    limits = {name.removesuffix(".json"): most for name, most in handed_files.MAX_BYTES.items()}
    assert limits == output_files.REVIEW_FILE_BYTES
