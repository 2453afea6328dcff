"""The protocols in which a job can talk with an agent."""

from __future__ import annotations

from bellpull.job.agent.dialogue.acp import AcpDialogue
from bellpull.job.agent.dialogue.base import Dialogue
from bellpull.job.agent.dialogue.claude_code import ClaudeCodeDialogue
from bellpull.job.agent.dialogue.codex import CodexDialogue

DIALOGUES: dict[str, type[Dialogue]] = {
    "acp": AcpDialogue,
    "claude-code": ClaudeCodeDialogue,
    "codex": CodexDialogue,
}
