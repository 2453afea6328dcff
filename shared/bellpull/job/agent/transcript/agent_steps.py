"""Reads an agent's steps from the JSON lines of Claude Code, Codex and mini-swe-agent."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from bellpull.job.output import value_at

# What any of Codex's items can have, and says nothing of the work.
CODEX_BOOKKEEPING = ("id", "type", "startedAtMs", "completedAtMs", "durationMs")


class AgentStep(NamedTuple):
    heading: str
    text: str


def in_words(value: object) -> str:
    """Return a tool's input or result as text, without JSON's escapes."""
    if isinstance(value, list):
        return "\n".join(map(in_words, value))
    if not isinstance(value, dict):
        return value if isinstance(value, str) else "" if value is None else json.dumps(value)
    if value.get("type") in ("text", "content"):
        return in_words(value.get(value["type"]))
    if value.get("type") in ("image", "audio", "document"):
        return f"({value['type']})"
    return "\n".join(f"{name}: {text}" for name, each in value.items() if (text := in_words(each)))


def result_heading(exit_status: object = None, *, has_failed: object = False) -> str:
    if exit_status is not None:
        return f"Result, exit {exit_status}"
    return "Result, failed" if has_failed else "Result"


def claude_code_steps(line: dict[str, Any]) -> Iterator[AgentStep]:
    if line.get("type") == "result" and line.get("is_error"):
        yield AgentStep("Error", in_words(line.get("result") or line.get("subtype")))
    elif line.get("subtype") == "api_retry":
        yield AgentStep("Error", in_words({key: line.get(key) for key in ("error_status", "error")}))
    blocks = value_at(line, "message.content")
    by = " (subagent)" if line.get("parent_tool_use_id") else ""
    for block in blocks if isinstance(blocks, list) else ():
        kind = block.get("type")
        if kind == "text" and line.get("type") == "assistant":
            yield AgentStep(f"Says{by}", in_words(block))
        elif kind == "thinking":
            yield AgentStep(f"Thinks{by}", in_words(block.get("thinking")))
        elif kind == "tool_use":
            yield AgentStep(f"Uses {block.get('name')}{by}", in_words(block.get("input")))
        elif kind == "tool_result":
            heading = result_heading(has_failed=block.get("is_error"))
            yield AgentStep(heading + by, in_words(block.get("content")))


def codex_steps(line: dict[str, Any]) -> Iterator[AgentStep]:
    """Where `codex app-server` has `item/started` and `exitCode`, `codex exec` has `.` and `exit_code`."""
    event, body = str(line.get("method") or line.get("type")).replace(".", "/"), line.get("params") or line
    if error := value_at(body, "error.message") or value_at(body, "turn.error.message"):
        yield AgentStep("Error", in_words(error))
    if event not in ("item/started", "item/completed"):
        return
    item, is_complete = body["item"], event == "item/completed"
    kind = item["type"].replace("_", "").lower()
    if kind == "commandexecution" and is_complete:
        output = item.get("aggregatedOutput", item.get("aggregated_output"))
        yield AgentStep(result_heading(item.get("exitCode", item.get("exit_code"))), in_words(output))
    elif kind == "commandexecution":
        yield AgentStep("Runs", in_words(item.get("command")))
    elif is_complete and kind == "agentmessage":
        yield AgentStep("Says", in_words(item.get("text")))
    elif is_complete and kind == "reasoning":
        yield AgentStep("Thinks", in_words(item.get("summary") or item.get("content") or item.get("text")))
    elif is_complete and kind != "usermessage":
        fields = {name: value for name, value in item.items() if name not in CODEX_BOOKKEEPING}
        yield AgentStep(f"Uses {item['type']}", in_words(fields))


def mini_steps(line: dict[str, Any]) -> Iterator[AgentStep]:
    headings = {"step": "Says", "answer": "Says", "command": "Runs", "error": "Error"}
    if line.get("type") == "exit":
        yield AgentStep(result_heading(line.get("status"), has_failed=True), in_words(line.get("output")))
    elif line.get("type") in headings and line.get("text"):
        yield AgentStep(headings[line["type"]], in_words(line["text"]))


def agent_steps(line: dict[str, Any]) -> Iterator[AgentStep]:
    """No line has the shape of two agents, so each reader is tried."""
    for read in (claude_code_steps, codex_steps, mini_steps):
        yield from read(line)
