"""Mentions, quick actions and hidden text, spliced into generated Markdown."""

import re

from bellpull.markdown import code_span, fenced, find_mentions, neutralise, visible_text
from tests.world.markdown.as_gitlab import Rendered, quick_actions
from tests.world.markdown.strategies import ACTIONS, CASES, PINGS, notes

SECRETS = [
    *["<!-- secret -->", "\nPlease fix. <!-- secret -->\n", "<!--\n\nsecret\n-->", '[a](u "secret")'],
    *["![secret](u)", "<b title='secret'>", "\n[x]: secret\n", "\n[^x]: secret\n", "|secret", "secret"],
]


def test_no_quick_action_survives():
    answers = list(notes(1, ACTIONS))
    assert sum(bool(quick_actions(answer)) for answer in answers) > CASES / 4
    assert [answer for answer in answers if quick_actions(neutralise(answer))] == []


def test_nobody_is_pinged_and_the_marker_is_never_swallowed():
    def harm(text):
        page = Rendered(f"{text}\n\n<!--marker-->")
        return page.pings or page.comments != [("marker", ())]

    answers = list(notes(2, PINGS))
    assert sum(bool(Rendered(answer).pings) for answer in answers) > CASES / 4
    posted = {answer: neutralise(answer) for answer in answers}
    assert [answer for answer, text in posted.items() if harm(text)] == []
    # Fencing everything would pass the line above.
    assert sum(text == fenced(answer) for answer, text in posted.items()) < CASES / 50


def test_hidden_text_is_removed_and_shown_text_is_kept():
    shown = {note: Rendered(note).shows("secret") for note in notes(3, SECRETS)}
    assert CASES / 4 < sum(shown.values()) < CASES * 3 / 4
    given = {note: visible_text(note) for note in shown}
    # A splice can fall into a tag's name, and one short name is kept.
    beyond_names = {note: re.sub(r"</?[a-z]+>", "", given[note]) for note in shown}
    assert [note for note in shown if not shown[note] and "secret" in beyond_names[note]] == []
    # Where the product cannot tell what a browser shows, it leaves text out.
    assert sum(shown[note] and "secret" not in given[note] for note in shown) < CASES / 20


def test_only_a_mention_in_prose_addresses_the_account():
    addressed = {
        note: "bot" in Rendered(note).names_outside("a", "blockquote", "code", "math", "pre")
        for note in notes(4, [" @bot ", "\n@bot\n", "(@bot)"])
    }
    assert sum(addressed.values()) > CASES / 4
    found = {note: "bot" in find_mentions(note) for note in addressed}
    assert [note for note in found if found[note] and not addressed[note]] == []
    assert sum(addressed[note] and not found[note] for note in found) < CASES / 20


def test_wrapped_text_comes_out_as_it_went_in():
    for note in list(notes(5, PINGS + ACTIONS + SECRETS))[:500]:
        text = note.replace("\r", "") + "a"
        assert Rendered(fenced(text)).code == [text + "\n"]
        assert Rendered(code_span(text)).code == [text.replace("\n", " ")]
        assert neutralise(fenced(text)) == fenced(text)
