"""Talking with Claude Code through `--input-format stream-json --replay-user-messages`."""

from __future__ import annotations

import math
import uuid
from typing import Any

from bellpull.job.agent.dialogue.base import WARNING_ID, Dialogue


class ClaudeCodeDialogue(Dialogue):
    """The preset's rules read the answer, the progress, the commands and the cost.

    Claude Code echoes a message when it shows it to the model. A message that comes too late for one turn
    gets a turn of its own, even after the input is closed, so the job listens until the exit.
    """

    hears_until_exit = True

    def begin(self, prompt: str) -> None:
        self._unechoed: dict[str, str] = {}
        self._earlier_answer, self._adds_to_answer = "", False
        self.exit_seconds = math.inf  # It may still wait for a subagent in the background.
        self._say(prompt)
        self.sent_prompt, self.can_steer = prompt, True

    def steer(self, key: str, text: str) -> None:
        self._unechoed[self._say(text)] = key

    def hear(self, message: dict[str, Any]) -> None:
        if message.get("isReplay") and (key := self._unechoed.pop(str(message.get("uuid")), None)):
            self.taken.append(key)
            self._adds_to_answer = self.is_over
        elif message.get("type") == "result":
            self._end_turn()

    def _end_turn(self) -> None:
        texts = self.findings.texts
        if self._adds_to_answer and texts.get("answer", "") != self._earlier_answer:
            texts["answer"] = f"{self._earlier_answer}\n\n{texts['answer']}".lstrip()
        self._earlier_answer, self._adds_to_answer = texts.get("answer", ""), False
        self.is_over = True
        only_warnings = all(key.startswith(WARNING_ID) for key in self._unechoed.values())
        if self._unechoed and (only_warnings or "error" in texts):
            # A further turn is of no use. A request that it would have done runs by itself instead.
            self._unechoed.clear()
            self.exit_seconds = 0

    def _say(self, text: str) -> str:
        name = str(uuid.uuid4())
        self.send({"type": "user", "uuid": name, "message": {"role": "user", "content": text}})
        return name
