"""The command with which the agent reads GitLab."""

from __future__ import annotations

import shlex
import sys
from pathlib import Path

from bellpull.job.agent.glab import glab_stub
from bellpull.job_protocol import ToolSource

TOOL_FOLDER = "tool"


def python_command(source: Path) -> str:
    """Return a shell script that runs a Python program of the job's."""
    # The project's set-up may put another Python first, and the agent's user may not reach the job's.
    return (
        f"#!/bin/sh\npython={shlex.quote(sys.executable)}\n"
        '[ -x "$python" ] || python=python3\n'
        f'exec "$python" -I {shlex.quote(str(source))} "$@"\n'
    )


def install_tool(tool: ToolSource, job_folder: Path) -> None:
    folder = job_folder / TOOL_FOLDER
    folder.mkdir()
    source, command = folder / "source.py", folder / tool["name"]
    source.write_bytes(tool["source"].encode())
    command.write_text(python_command(source))
    glab = folder / "glab"
    glab.write_text(glab_stub(tool["name"]))
    for path in (folder, source, command, glab):
        path.chmod(0o755)
