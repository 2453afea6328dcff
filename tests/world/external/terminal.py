"""Typing the manual's commands into a shell, and answering what they ask."""

import os
import re
import subprocess

from tests.world.paths import ROOT

_PROMPT = re.compile(r"\[[^\n]*\]: $")


def documented(page, heading):
    """The first block of shell commands below a heading."""
    section = (ROOT / page).read_text().split(f"# {heading}\n")[1]
    return re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]


def type_in(commands, folder, environment, answers=None):
    """Each line must succeed. A question that `answers` does not name gets its default."""
    answers = {"Deploy this changeset?": "y"} | (answers or {})
    # `set -e` alone lets a command before `&&` fail.
    script = "".join(f"{line}\n[ $? = 0 ] || exit 1\n" for line in commands.strip().splitlines())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["bash", "-c", script], cwd=folder, env=environment, **pipes) as shell:
        said = ""
        while chunk := os.read(shell.stdout.fileno(), 65536):
            said += chunk.decode(errors="replace")
            if _PROMPT.search(line := said.rpartition("\n")[2]):
                answer = next((text for question, text in answers.items() if question in line), "")
                os.write(shell.stdin.fileno(), f"{answer}\n".encode())
                said += f"{answer}\n"
    assert shell.returncode == 0, f"{commands}\n{said[-6000:]}"
    return said
