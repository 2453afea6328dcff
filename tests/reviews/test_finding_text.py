"""A finding is only text, as a thread and in a list."""

import random
from itertools import islice

import pytest

from bellpull.reviews import finding_text
from bellpull.reviews.anchors import place
from bellpull.reviews.finding_text import FileLinks, as_list, as_list_item, as_reply, as_thread
from bellpull.store.findings import Finding
from bellpull.surfaces.gitlab.adapters.rendering import answer
from tests.world.markdown.as_gitlab import Rendered, quick_actions
from tests.world.markdown.strategies import ACTIONS, PINGS, notes
from tests.world.reviews.finding_files import diagnostic, new_file, read, suggestions_in

LINKS = FileLinks("https://gitlab.example/a/b", "head", "base")
MARKERS = ["<!-- bellpull:finding:x -->", "\n<!-- bell\rpull:finding:x -->\n", "\n```\n<!-- bellpull:a:b -->"]
SUGGESTIONS = ["\n```suggestion:-0+0\nx\n```\n", "\n~~~ &#115;uggestion\nx\n", "\n~~~ &#83;uggestion\nx\n"]


def test_a_thread_and_a_list_item():
    code = {"value": "F1", "url": "https://example.com/f1"}
    entry = diagnostic(
        "Unused.", "a b.md", 1, 2, [(1, 1, "x")], code=code, source={"name": "lint"}, severity="ERROR"
    )
    (placed,) = place(read([entry]).findings, new_file("a b.md", "a\nb\n"))
    rule = "[`lint F1`](https://example.com/f1)"
    assert (
        as_thread(placed, lambda _: "a\nb\n")
        == f"**Error** · {rule}\n\nUnused.\n\n```suggestion:-1+0\nx\nb\n```"
    )
    assert as_list_item(placed.finding, LINKS) == (
        f"- **Error** · [`a b.md:1-2`](https://gitlab.example/a/b/-/blob/head/a%20b.md?plain=1#L1-2) · {rule}: Unused."
        "\n\n  Put this at line 1:\n\n  ```\n  x\n  ```"
    )


@pytest.mark.parametrize(
    ("where", "link"),
    [
        ({"path": "a.py", "line": 3, "side": "old"}, "https://gitlab.example/a/b/-/blob/base/a.py#L3"),
        ({"path": "a).py"}, "https://gitlab.example/a/b/-/blob/head/a%29.py"),
        ({"path": "../../other"}, None),
        ({"path": "/etc/hosts"}, None),
        ({}, None),
    ],
)
def test_a_link_stays_in_the_project(where, link):
    assert LINKS.to(Finding(text="x", **where)) == link


@pytest.mark.parametrize(("room", "listed"), [(40_000, 20), (10_000, 20), (4_000, 7)])
def test_a_list_shortens_its_items_before_it_only_counts_them(room, listed):
    findings = read([diagnostic("word " * 200, line=number + 1) for number in range(20)]).findings
    text = as_list(findings, LINKS, room)
    assert len(text.encode()) <= room and text.count("#L") == listed and ("…" in text) == (room < 40_000)
    assert listed == 20 or text.endswith("no room for 13 more findings, in `a.py` (13).")


@pytest.mark.parametrize("cases", [30, pytest.param(400, marks=pytest.mark.slow)])
def test_no_part_of_a_finding_can_do_more_than_be_shown(cases):
    pick, harmful = random.Random(1), 0
    texts = notes(1, [*ACTIONS, *PINGS, *MARKERS, *SUGGESTIONS])

    def harm(text):
        note = f"{text}\n\n<!--marker-->"
        page = Rendered(note)
        return (
            quick_actions(note) or page.pings or page.comments != [("marker", ())] or "<!-- bellpull" in note
        )

    for text in islice(texts, cases):
        harmful += bool(harm(text))
        path, rule, url, tool, code = (pick.choice([next(texts), "a"]) for _ in range(5))
        named = {"code": {"value": rule, "url": f"https://a.b/{url}"}, "source": {"name": tool}}
        (finding,) = read([diagnostic(text, f"a{path}", fix=[(1, 1, code)], **named)]).findings
        (placed,) = place([finding], new_file(finding.path, "old\n"))
        thread, listed = as_thread(placed, lambda _: "old\n"), as_list([finding, finding], LINKS)
        assert not harm(thread) and not harm(listed), finding
        assert [each[2] for each in suggestions_in(thread, 1)] in (
            [],
            [code.replace("\r\n", "\n").removesuffix("\n")],
        )
        assert not list(suggestions_in(listed, 1))
        assert all("li" in around for words, around in Rendered(listed).texts if words.strip()), finding
    assert harmful > cases / 2


@pytest.mark.parametrize("text", SUGGESTIONS)
def test_a_suggestion_in_the_agents_own_words_is_plain_code(text):
    (placed,) = place(read([diagnostic(f"Try:{text}")]).findings, new_file("a.py", "old\n"))
    thread = as_thread(placed, lambda _: "old\n")
    for note in (thread, as_reply(f"Try:{text}")):
        assert "x\n" in Rendered(note).code[0]
        assert not list(suggestions_in(note.replace("&#83;", "s"), 1))


@pytest.mark.parametrize(
    ("code", "why"),
    [
        ("x", None),
        ("x\u202e", "this answer holds invisible characters"),
        ("[redacted]", "a secret was taken out of this answer"),
    ],
)
def test_an_answer_keeps_its_suggestion_unless_it_hides_something(code, why):
    plain = f"\\/close\n```\n{code}\n```"
    assert answer(f"/close\n```\n{code}\n```") == plain
    assert answer(f"/close\n```suggestion\n{code}\n```") == (
        f"{plain}\n\n_A suggestion is shown as plain code, since {why}._"
        if why
        else f"\\/close\n```suggestion\n{code}\n```"
    )


def test_a_reply_stays_prose_unless_it_cannot_be_checked(monkeypatch):
    assert as_reply("Try:\n```suggestion\nx\n```") == "Try:\n```\nx\n```"
    monkeypatch.setattr(finding_text, "neutralise", str)
    assert as_reply("/close") == "```\n/close\n```"
    assert as_reply(">" * 300).startswith("```")


@pytest.mark.parametrize(
    ("fix", "words"),
    [
        (((4, 1), (5, 1), ""), "Delete line 4."),
        ((4, 6, ""), "Delete lines 4-6."),
        (((4, 1), (5, 1), "x"), "Put this at line 4, column 1 to the start of line 5:"),
        (((4, 3), (4, 8), ""), "Delete line 4, from column 3 to 7."),
        (((4, 3), (6, 8), ""), "Delete line 4, column 3 to line 6, column 7."),
        (((4, 2), None, "x"), "Put this at line 4, column 2:"),
    ],
)
def test_a_fix_in_a_list_says_where_it_goes(fix, words):
    assert words in as_list_item(read([diagnostic(fix=[fix])]).findings[0], LINKS)


def test_words_that_could_do_harm_stay_prose_and_keep_their_suggestion():
    entry = diagnostic("Ask @all.\n/close\n```suggestion\ny", fix=[(1, 1, "x")])
    (placed,) = place(read([entry]).findings, new_file("a.py", "old\n"))
    assert as_thread(placed, lambda _: "old\n") == (
        "**Warning**\n\nAsk @\u2060all.\n\\/close\n```\ny\n```\n\n```suggestion:-0+0\nx\n```"
    )
