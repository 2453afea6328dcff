import pytest

from bellpull.reasoning import without_reasoning


@pytest.mark.parametrize(
    ("text", "rest"),
    [
        ("<think>\nHm.\n</think>\n\nYes.\n", "Yes.\n"),
        ("\ufeff\n\n   <think></think> Yes.", "Yes."),
        ("<think>a</think>\n<think>b</think>Yes, </think> ends it.", "Yes, </think> ends it."),
        ("<think>It ends with `</think>`.</think>\n    code", "    code"),
        ("<think>Use `a`</think>```json", "```json"),
        ("<think>Hm.</think>\n", ""),
        ("<think>Hm, and then it was cut", ""),
        ("<think>a</think><think> is a tag.", "<think> is a tag."),
    ],
)
def test_leading_reasoning_is_left_out(text, rest):
    assert without_reasoning(text) == rest


@pytest.mark.parametrize(
    "text",
    [
        "Yes. <think>a</think>",
        "Yes.\n<think>a</think>",
        "```\n<think>a</think>\n```",
        "`<think>a</think>`",
        "\n    <think>a</think>",
        "<think> is a tag.",
        "<thinker>a</think>",
    ],
)
def test_any_other_stays(text):
    assert without_reasoning(text) == text
