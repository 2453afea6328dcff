"""A client of the Agent Client Protocol, version 1. The agent uses its own files and terminal."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from io import StringIO
from pathlib import Path
from typing import Any

from bellpull.brief.job_notes import missing_servers_notes
from bellpull.job.agent.dialogue.base import Dialogue
from bellpull.job.commands import as_exit_status
from bellpull.job.output import KEPT_OUTPUT_BYTES, Findings, as_cost, value_at

ACP_VERSION = 1
ACP_UNKNOWN_METHOD = -32601
ACP_OPEN_COMMANDS = 1000
ACP_ID_CHARACTERS = 200
# The protocol has no field for it, and a command that fails can be `completed`.
ACP_EXIT_PATHS = ("_meta.terminal_exit.exit_code", "rawOutput.metadata.exit")
ACP_STOP_REASONS = {
    "max_tokens": "it reached the model's limit on tokens",
    "max_turn_requests": "it reached its limit on calls to the model",
    "refusal": "the model refused to go on",
    "cancelled": "its turn was cancelled",
}


def acp_text(document: object, path: str) -> str:
    value = value_at(document, path)
    return value if isinstance(value, str) else ""


class AcpDialogue(Dialogue):
    hears_until_exit = True  # The reply to a steering message can follow the end of the turn.

    def __init__(self, send: Callable[[dict[str, Any]], None], findings: Findings, checkout: Path) -> None:
        super().__init__(send, findings, checkout)
        self._prompt = self._session = self._message_id = ""
        self._offers_steering = False
        self._steering: dict[str, str] = {}  # The key of each message, by the id of its request.
        self._awaited = ""  # The request under way, whose method is also its id.
        self._commands: deque[str] = deque(maxlen=ACP_OPEN_COMMANDS)
        self._said = StringIO()  # Since the last tool call.

    def begin(self, prompt: str) -> None:
        self._prompt = prompt
        capabilities = {"_meta": {"terminal_output": True}}  # Some agents give an exit status only then.
        self._ask("initialize", {"protocolVersion": ACP_VERSION, "clientCapabilities": capabilities})

    def steer(self, key: str, text: str) -> None:
        self._steering[f"steer/{key}"] = key
        # Otherwise a message that comes too late would start a turn that nobody waits for.
        params = {**self._saying(text), "_meta": {"steering": {"idleBehavior": "promptRequired"}}}
        self._write(id=f"steer/{key}", method="_session/steering", params=params)

    def hear(self, message: dict[str, Any]) -> None:
        reply_to = acp_text(message, "id")
        if reply_to in self._steering and "method" not in message:
            key = self._steering.pop(reply_to)
            if value_at(message, "result.outcome") == "injected":
                self.taken.append(key)
            elif self.is_over:
                self.exit_seconds = 0  # It must not start on a message that will run by itself.
        elif self.is_over:
            return
        elif "method" in message and "id" in message:
            self._answer_request(message)
        elif message.get("method") == "session/update":
            if value_at(message, "params.sessionId") == self._session:
                self._follow(value_at(message, "params.update"))
        elif message.get("error") and (reply_to == self._awaited or message.get("id", "") is None):
            parts = (acp_text(message, f"error.{path}") for path in ("message", "data", "data.details"))
            self._end(": ".join(filter(None, parts)) or "it reported an error")
        elif reply_to == self._awaited and "result" in message:
            self._go_on(message["result"])

    def _go_on(self, result: object) -> None:
        if self._awaited == "initialize":
            if value_at(result, "protocolVersion") != ACP_VERSION:
                self._end(f"it does not speak version {ACP_VERSION} of the Agent Client Protocol")
                return
            self._offers_steering = value_at(result, "_meta.steering.supported") is True
            servers = self._mcp_servers(value_at(result, "agentCapabilities.mcpCapabilities.http") is True)
            self._ask("session/new", {"cwd": str(self.checkout), "mcpServers": servers})
        elif self._awaited == "session/new":
            self._session = acp_text(result, "sessionId")
            if not self._session:
                self._end("it opened no session")
                return
            self._ask("session/prompt", self._saying(self._prompt))
            self.sent_prompt = self._prompt
            self.can_steer = self._offers_steering
        elif (reason := acp_text(result, "stopReason")) == "end_turn":
            self._end()
        else:
            self._end(ACP_STOP_REASONS.get(reason, f"its turn ended with the reason {reason!r}"))

    def _mcp_servers(self, takes_http: bool) -> list[dict[str, Any]]:
        """Every agent takes a server with a command. One with an address needs a capability."""
        listed = []
        for name, server in self.mcp.servers.items():
            if "command" in server:
                listed.append({"name": name, "command": server["command"], "args": server["args"], "env": []})
            elif takes_http:
                listed.append({"type": "http", "name": name, "url": server["url"], "headers": []})
            else:
                self.mcp.problems.add(name, "cannot_start", "has a `url`, which this agent does not take")
                self._prompt = "\n\n".join([*missing_servers_notes({name: "cannot_start"}), self._prompt])
        return listed

    def _end(self, error: str = "") -> None:
        self.findings.texts["answer"] = self._said.getvalue().strip()
        if error:
            self.findings.texts["error"] = f"The agent stopped: {error}"
        self.can_steer, self.is_over = False, True

    def _answer_request(self, request: dict[str, Any]) -> None:
        if not isinstance(request["id"], (str, int)):
            return
        if request["method"] != "session/request_permission":
            self._write(id=request["id"], error={"code": ACP_UNKNOWN_METHOD, "message": "Method not found"})
            return
        # The job is the boundary, so everything is allowed. Only `kind` has a fixed meaning.
        options = value_at(request, "params.options")
        listed = options if isinstance(options, list) else []
        by_kind = {acp_text(option, "kind"): acp_text(option, "optionId") for option in listed}
        chosen = by_kind.get("allow_once") or by_kind.get("allow_always")
        outcome = {"outcome": "selected", "optionId": chosen} if chosen else {"outcome": "cancelled"}
        self._write(id=request["id"], result={"outcome": outcome})

    def _follow(self, update: Any) -> None:
        kind = acp_text(update, "sessionUpdate")
        if kind == "agent_message_chunk":
            self._add_text(update)
        elif kind in ("tool_call", "tool_call_update"):
            if kind == "tool_call":
                # Only a whole message is shown: a chunk can end in half a secret, which is not recognised.
                if said := self._said.getvalue().strip():
                    self.findings.texts["progress"] = said
                self._said = StringIO()
            self._follow_command(update)
        elif kind == "usage_update" and value_at(update, "cost.currency") == "USD":
            # An agent that does not know its model's price says 0.
            self.findings.cost = as_cost(value_at(update, "cost.amount")) or self.findings.cost

    def _add_text(self, update: object) -> None:
        if value_at(update, "_meta.reset") is True:  # Gemini CLI starts again when a stream breaks off.
            self._said = StringIO()
        text, message_id = acp_text(update, "content.text"), acp_text(update, "messageId")
        if message_id != self._message_id:
            self._message_id, text = message_id, f"\n\n{text}"
        self._said.write(text[: KEPT_OUTPUT_BYTES - self._said.tell()])

    def _follow_command(self, update: dict[str, Any]) -> None:
        """An update has only the fields that have changed, so a call's kind is remembered."""
        key = acp_text(update, "toolCallId")[:ACP_ID_CHARACTERS]
        if key not in self._commands:
            if update.get("kind") != "execute":
                return
            self._commands.append(key)
        command = acp_text(update, "rawInput.command")
        # While the input is still arriving, the title is only the tool's name.
        if not command and ("rawInput" not in update or update.get("status") in ("completed", "failed")):
            command = acp_text(update, "title")
        if command:
            self.findings.commands.begin(key, command)
        for path in ACP_EXIT_PATHS:
            if (status := as_exit_status(value_at(update, path))) is not None:
                self.findings.commands.end(key, status)

    def _saying(self, text: str) -> dict[str, Any]:
        return {"sessionId": self._session, "prompt": [{"type": "text", "text": text}]}

    def _ask(self, method: str, params: dict[str, Any]) -> None:
        self._awaited = method
        self._write(id=method, method=method, params=params)

    def _write(self, **fields: object) -> None:
        self.send({"jsonrpc": "2.0", **fields})
