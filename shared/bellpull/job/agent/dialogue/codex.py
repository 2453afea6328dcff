"""Talking with Codex through `codex app-server`."""

from __future__ import annotations

from typing import Any

from bellpull.job.agent.dialogue.base import Dialogue
from bellpull.job.commands import as_exit_status
from bellpull.job.output import value_at

CODEX_OPENING = ("initialize", "thread/start", "turn/start")


class CodexDialogue(Dialogue):
    """One thread with one turn. A request's id is its method, since only `turn/steer` is sent twice."""

    def begin(self, prompt: str) -> None:
        self._prompt = prompt
        self._thread = self._turn = None
        self._unshown: set[str] = set()
        self._ask("initialize", {"clientInfo": {"name": "bellpull", "version": "1"}})

    def steer(self, key: str, text: str) -> None:
        self._unshown.add(key)
        params = {**self._input(text), "expectedTurnId": self._turn, "clientUserMessageId": key}
        self.send({"id": f"turn/steer {key}", "method": "turn/steer", "params": params})

    def hear(self, message: dict[str, Any]) -> None:
        method, params = message.get("method"), message.get("params")
        if method is None:
            self._hear_reply(message)
        elif "id" in message:
            self.send({"id": message["id"], "error": {"code": -32601, "message": "Nobody can answer here."}})
        elif self._thread is None or value_at(params, "threadId") != self._thread:
            return  # A subagent has a thread of its own.
        elif method == "turn/started":
            self._turn, self.can_steer = value_at(params, "turn.id"), True
        elif method in ("item/started", "item/completed"):
            self._hear_item(value_at(params, "item"), method == "item/completed")
        elif method == "turn/completed":
            if (status := value_at(params, "turn.status")) != "completed":
                self._fail(value_at(params, "turn.error.message") or status)
            self.is_over = True
            if self._unshown:
                self.exit_seconds = 0  # It must not start on a message that will run by itself.

    def _hear_reply(self, reply: dict[str, Any]) -> None:
        asked = reply.get("id")
        if asked in CODEX_OPENING and "error" in reply:
            self._fail(value_at(reply, "error.message"))
        elif asked == "initialize":
            self.send({"method": "initialized"})
            # With a `cwd`, Codex would trust the checkout and load its settings, hooks and servers.
            self._ask("thread/start", {"ephemeral": True})
        elif asked == "thread/start":
            self._thread = value_at(reply, "result.thread.id")
            self._ask("turn/start", self._input(self._prompt))
            self.sent_prompt = self._prompt

    def _hear_item(self, item: object, is_complete: bool) -> None:
        kind, text, command = (value_at(item, name) for name in ("type", "text", "command"))
        if kind == "agentMessage" and is_complete and isinstance(text, str) and text.strip():
            self.findings.texts.update(answer=text, progress=text)
        elif kind == "commandExecution" and isinstance(command, str):
            self.findings.commands.begin(value_at(item, "id"), command)
            self.findings.commands.end(value_at(item, "id"), as_exit_status(value_at(item, "exitCode")))
        # The reply to `turn/steer` says only that the message is queued. This says that the model gets it.
        elif kind == "userMessage" and (key := str(value_at(item, "clientId"))) in self._unshown:
            self._unshown.remove(key)
            self.taken.append(key)

    def _fail(self, cause: object) -> None:
        self.findings.texts["error"] = f"Codex stopped: {cause}"
        self.is_over = True

    def _input(self, text: str) -> dict[str, Any]:
        return {"threadId": self._thread, "input": [{"type": "text", "text": text}]}

    def _ask(self, method: str, params: dict[str, Any]) -> None:
        self.send({"id": method, "method": method, "params": params})
