"""A further message counts as taken only when the agent says that it has shown that message to the model."""

import random
from pathlib import Path

import pytest

from bellpull.job.agent.dialogue.claude_code import ClaudeCodeDialogue
from bellpull.job.agent.dialogue.codex import CodexDialogue
from bellpull.job.output import Findings


def steered(kind):
    sent = []
    dialogue = kind(sent.append, Findings({}), Path())
    dialogue.begin("Work.")
    dialogue.hear({"id": "thread/start", "result": {"thread": {"id": "ours"}}})
    dialogue.steer("second", "Wait.")
    return dialogue, sent


def test_claude_code_has_taken_only_what_it_echoes():
    dialogue, (prompt, message) = steered(ClaudeCodeDialogue)
    dialogue.hear(message)
    dialogue.hear(prompt | {"isReplay": True})
    assert dialogue.taken == []
    for _ in range(2):
        dialogue.hear(message | {"isReplay": True})
    assert dialogue.taken == ["second"]


def test_codex_has_taken_only_what_becomes_an_item_of_its_thread():
    dialogue, sent = steered(CodexDialogue)

    def start_item(kind="userMessage", key="second", thread="ours"):
        params = {"threadId": thread, "item": {"type": kind, "clientId": key}}
        dialogue.hear({"method": "item/started", "params": params})

    dialogue.hear({"id": sent[-1]["id"], "result": {}})
    start_item(kind="plan")
    start_item(key=None)
    start_item(thread="a subagent's")
    assert dialogue.taken == []
    for _ in range(2):
        start_item()
    assert dialogue.taken == ["second"]


@pytest.mark.parametrize("kind", [ClaudeCodeDialogue, CodexDialogue])
def test_no_line_of_an_odd_shape_breaks_it_or_confirms_a_message(kind):
    chance = random.Random(1)
    words = ["ours", "result", "item/completed", "turn/completed", "agentMessage", "commandExecution"]
    keys = ["id", "method", "params", "threadId", "item", "type", "text", "command", "uuid", "isReplay"]

    def value(depth):
        if depth and chance.random() < 0.4:
            return {key: value(depth - 1) for key in keys}
        return chance.choice([*words, None, 1, [], {}])

    for _ in range(300):
        dialogue, _ = steered(kind)
        line = {key: value(2) for key in keys}
        dialogue.hear(line)
        dialogue.hear({"method": "item/completed", "params": {"threadId": "ours", "item": line}})
        assert dialogue.taken == []
