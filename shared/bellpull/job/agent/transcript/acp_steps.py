"""Reads an agent's steps from the Agent Client Protocol, where each comes in pieces."""

from __future__ import annotations

from collections.abc import Iterator
from io import StringIO
from typing import Any

from bellpull.job.agent.dialogue.acp import ACP_EXIT_PATHS, acp_text
from bellpull.job.agent.transcript.agent_steps import AgentStep, in_words, result_heading
from bellpull.job.output import KEPT_OUTPUT_BYTES, value_at

ACP_CHUNK_HEADINGS = {"agent_thought_chunk": "Thinks", "agent_message_chunk": "Says"}
ACP_OPEN_CALLS = 50


class AcpSteps:
    """Gives a step once it is whole, since a secret can be split between two pieces."""

    def __init__(self) -> None:
        self._texts: dict[str, StringIO] = {}
        self._message_id = ""
        self._calls: dict[str, dict[str, Any]] = {}

    def read(self, line: dict[str, Any]) -> Iterator[AgentStep]:
        update = value_at(line, "params.update")
        kind = acp_text(update, "sessionUpdate")
        if kind in ACP_CHUNK_HEADINGS:
            self._add_text(ACP_CHUNK_HEADINGS[kind], update)
        elif kind in ("tool_call", "tool_call_update"):
            if kind == "tool_call":
                yield from self._take_texts()
            yield from self._follow_call(update)
        elif line.get("method") == "session/request_permission":
            yield from self._follow_call({**line["params"]["toolCall"], "status": "in_progress"})
        elif line.get("id") == "session/prompt":
            yield from self._take_texts()
        if line.get("error"):
            yield AgentStep("Error", in_words(line["error"]))

    def unfinished(self) -> Iterator[AgentStep]:
        """Yield what is under way."""
        for call in self._calls.values():
            if not call.get("is_shown"):
                yield acp_call_step(call)
            yield AgentStep("No result yet", in_words(call.get("content")))
        for heading, text in self._texts.items():
            yield AgentStep(heading, text.getvalue())

    def _add_text(self, heading: str, update: object) -> None:
        text, message_id = acp_text(update, "content.text"), acp_text(update, "messageId")
        if message_id != self._message_id:
            self._message_id, text = message_id, f"\n\n{text}"
        so_far = self._texts.setdefault(heading, StringIO())
        so_far.write(text[: KEPT_OUTPUT_BYTES - so_far.tell()])

    def _take_texts(self) -> list[AgentStep]:
        texts, self._texts = self._texts, {}
        return [AgentStep(heading, text.getvalue()) for heading, text in texts.items()]

    def _follow_call(self, update: dict[str, Any]) -> Iterator[AgentStep]:
        """An update has only the fields that have changed. While a call is pending, its input may grow."""
        key = acp_text(update, "toolCallId")
        call = {**self._calls.pop(key, {}), **update}
        status = call.get("status", "pending")
        if status != "pending" and not call.get("is_shown"):
            call["is_shown"] = True
            yield acp_call_step(call)
        if status in ("completed", "failed"):
            found = (value_at(call, path) for path in ACP_EXIT_PATHS)
            exit_status = next((each for each in found if each is not None), None)
            heading = result_heading(exit_status, has_failed=status == "failed")
            yield AgentStep(heading, in_words(call.get("content") or call.get("rawOutput")))
        elif len(self._calls) < ACP_OPEN_CALLS:
            self._calls[key] = call


def acp_call_step(call: dict[str, Any]) -> AgentStep:
    if call.get("kind") == "execute":
        return AgentStep("Runs", acp_text(call, "rawInput.command") or acp_text(call, "title"))
    return AgentStep("Uses a tool", in_words([call.get("title"), call.get("rawInput")]))
