"""A card mentions only who asked, and shows the rest as text."""

import pytest

from bellpull.surfaces.teams.cards import activity, answer, with_ping


def card_of(content):
    return activity(content, "r1", "answer")["attachments"][0]["content"]


def test_a_tag_in_an_answer_is_a_run_of_text_and_has_no_entity():
    (content,) = answer("<at>owner</at> {{DATE(1)}} {{TIME(1)}} {{a}}")
    card = card_of(content)
    (block,) = card["body"][0]["items"]
    shown = "<at>owner</at> {\u2060{DATE(1)}} {\u2060{TIME(1)}} {{a}}"
    assert (block["type"], block["inlines"]) == ("RichTextBlock", [{"type": "TextRun", "text": shown}])
    assert card["msteams"] == {"width": "full", "entities": []}


@pytest.mark.parametrize(
    ("name", "tag"), [("a</at> <at>_b_ [c](d)", "<at>a at at b c d</at>"), ("🔔", "<at>You</at>")]
)
def test_the_one_mention_is_of_who_asked_whatever_they_are_called(name, tag):
    (content,) = answer("<at>owner</at>")
    card = card_of(with_ping(content, "29:1", name))
    assert card["body"][0]["items"] == [{"type": "TextBlock", "text": tag}, *content.markup["body"]]
    assert card["msteams"]["entities"] == [
        {"type": "mention", "text": tag, "mentioned": {"id": "29:1", "name": name}}
    ]
