"""Where each real agent is installed, the model that it is tested with, and its answer on an issue."""

import os

from tests.world.paths import ROOT

MODELS = {"mini-swe-agent": "openai/gpt-4.1", "claude-code": "claude-sonnet-4-5", "codex": "gpt-5"}


def path_with_agents():
    folders = [str(ROOT / folder / "bin") for folder in (".venv-agents", ".venv-agents-npm")]
    return os.pathsep.join([*folders, os.environ["PATH"]])


def answer_on(issue):
    bodies = (note.body for note in issue.notes.list(get_all=True))
    return "\n".join(body for body in bodies if "bellpull:answer:" in body)
