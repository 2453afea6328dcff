"""The protocols in which a job can talk with an agent."""

from __future__ import annotations

from bellpull.job.agent.dialogue.base import Dialogue

DIALOGUES: dict[str, type[Dialogue]] = {}
