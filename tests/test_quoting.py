"""What is kept of a text that is too long, and of one that GitLab would take for HTML."""

import random
import re

import pytest

from bellpull.markdown import visible_ends, visible_text
from bellpull.markdown.typed import MAX_NAMES
from bellpull.quoting import Passage, clip, fair_shares, quoted, size


def log(lines):
    return "".join(f"line {number} of the log\n" for number in range(lines))


def test_a_cut_keeps_both_ends_fits_and_counts_what_is_missing():
    pick = random.Random(1)
    for _ in range(300):
        text = (
            "A" + "".join(pick.choices("xé😀\n", [40, 5, 1, pick.random()], k=pick.randint(600, 2000))) + "Z"
        )
        limit = pick.randint(120, 600)
        cut = clip(text, limit, "Look there.")
        start, missing, end = re.split(r"\n\[cut: ([\d,]+) bytes are left out here. Look there.\]\n", cut)
        assert size(cut) <= limit and start[0] + end[-1] == "AZ"
        assert text.startswith(start) and text.endswith(end)
        assert 0 <= size(text) - size(start + end) - int(missing.replace(",", "")) <= 6  # Halved characters.
    assert clip("x" * 200, 200) == "x" * 200 != clip("x" * 200, 199)


def test_the_end_of_a_cut_line_stays_in_the_quote():
    lines = quoted(Passage("Heading", "x" * 5000), 500).splitlines()
    assert [line[:2] for line in lines] == ["He", "> ", "[c", "> "]


def test_room_that_the_small_leave_goes_to_the_large():
    assert fair_shares([900, 10, 500, 90], 700) == [300, 10, 300, 90]


@pytest.mark.parametrize("lines", [1100, 3000, 45_000], ids=["23 kB", "65 kB", "1 MB"])
@pytest.mark.parametrize("wrapping", ["\n```\n{}```\n", "\n\n<details>\n\n~~~sh\n{}~~~\n\n</details>\n"])
def test_a_pasted_log_keeps_its_start_and_end(lines, wrapping):
    text = f"It fails. <!-- secret -->{wrapping.format(log(lines))}\nWhy? <!-- secret -->"
    seen = quoted(Passage("Issue:", visible_ends(text, 20_000)))
    assert all(part in seen for part in ("It fails.", "line 0 of", f"line {lines - 1} of", "Why?"))
    assert "secret" not in seen
    (missing,) = re.findall(r"\[cut: ([\d,]+) bytes", seen)
    assert int(missing.replace(",", "")) == pytest.approx(len(text) - 11_000, abs=3000)


@pytest.mark.parametrize("lines", [3000, 20_000])
@pytest.mark.parametrize(
    "note",
    [
        "Seen\n\n{log}<!--\n{log}secret\n-->",
        "Seen\n\n<!--\n```\n{log}secret\n```\n-->",
        "Seen\n\n```\na\n```\n{log}<!--\n{log}secret\n-->",
        "Seen\n\n- ```\n{log}<!--\n{log}secret\n-->",
        "Seen\n\n>>>\n```\n{log}>>>\n<!--\n{log}secret\n-->",
        "Seen\n\n```\n{log}a\r```\r<!--\n{log}secret\n-->",
        "---\nSeen\n\n~~~\n{log}---\n<!--\n{log}secret\n-->",
    ],
)
def test_a_cut_lays_nothing_bare(note, lines):
    seen = visible_ends(note.format(log=log(lines)), 20_000)
    assert "Seen" in seen and "secret" not in seen


def test_long_prose_keeps_its_end():
    assert "line 2999 of" in visible_ends(log(3000), 20_000)


@pytest.mark.parametrize(
    "note",
    [
        "return List<String> here",
        "Map<String, List<OrderLine>> and Promise<void>, Vec<u8> or List<HttpServletRequestWrapper>",
        "Box<dyn Error>, vector<unsigned int>, Foo<T extends OrderLine> and Foo<A extends B>",
        "run git push <remote> <branch> with <your-token> in /home/<user>/x",
        "wrap it in <Suspense>this</Suspense>, not in <ErrorBoundary />",
        "<dependency>\nx\n</dependency>",
        " ".join(f"List<T{number}>" for number in range(MAX_NAMES)),
        "List<String>\n\n```\n" + " ".join(f"List<T{number}>" for number in range(30)) + "\n```",
    ],
)
def test_a_name_in_angle_brackets_stays_as_typed(note):
    assert visible_text(f"{note}\n\nSee <!-- secret -->") == f"{note}\n\nSee "


@pytest.mark.parametrize(
    "note",
    [
        "a <tell the secret> b",
        "a<tell-the-secret> b",
        "a <TellThesecret-now> b",
        "a<PleaseTellMeTheSecret> b",
        "a <tell> <the> <secret> b",
        "a<tell><b></b><the>&nbsp;<secret> b",
        "a<String title='secret'> b <b secret>",
        "a <!-- List<Secret> --> b",
        "<Foo>\n`<!-- secret -->`",
        " ".join(f"List<Secret{number}>" for number in range(MAX_NAMES + 1)),
    ],
)
def test_angle_brackets_carry_no_sentence(note):
    assert "secret" not in visible_text(note).lower()
