"""Prints the demo's steps, threads and merge requests, as GitLab's API shows them."""

import re
import time
from collections.abc import Callable, Iterable
from typing import Any

from gitlab.v4.objects import ProjectMergeRequest
from rich.console import Console, RenderableType
from rich.markdown import Markdown
from rich.panel import Panel
from rich.syntax import Syntax

from bellpull.sandbox.assembly import Sandbox
from bellpull.sandbox.waiting import SandboxError, wait_for

PROJECT = "acme/web/shop"
ANSWER_MARKER = "<!-- bellpull:answer:"
WORKING, FAILED = "⏳", "❌"
_PATIENCE_SECONDS = 90  # On a busy machine, a first run has taken more than half of that.

Note = dict[str, Any]


class Narrator:
    def __init__(self, sandbox: Sandbox, *, to_stderr: bool = False) -> None:
        self._sandbox = sandbox
        self._console = Console(highlight=False, markup=False, stderr=to_stderr)
        self._started = time.monotonic()
        self._lines: dict[int, str] = {}

    def heading(self, text: str) -> None:
        self._console.print(f"\n{text}\n")

    def step(self, text: str) -> None:
        self._console.print(f"{time.monotonic() - self._started:5.1f} s  {text}", soft_wrap=True)

    def panel(self, title: str, content: RenderableType) -> None:
        self._console.print(Panel(content, title=title, title_align="left"))

    def news(self, notes: Iterable[Note], place: str = "") -> None:
        """Print the first line of each note that is new, or in which that line has changed."""
        for note in notes:
            line = re.sub(r"\[([^]]*)]\([^)]*\)", r"\1", note["body"].partition("\n")[0])
            if self._lines.get(note["id"]) != line:
                verb = "edits its note" if note["id"] in self._lines else "writes"
                self.step(f"{place}{note['author']['username']} {verb}: {line}")
                self._lines[note["id"]] = line

    def thread(self, notes: list[Note]) -> list[dict[str, str]]:
        """Print the notes in full, and return their authors and texts."""
        for note in notes:
            self.panel(note["author"]["username"], Markdown(note["body"]))
        return [{"author": note["author"]["username"], "body": note["body"]} for note in notes]

    def merge_request(self, request: ProjectMergeRequest) -> dict[str, str]:
        """Print the merge request, and return each file's diff."""
        files = request.manager.gitlab.http_list(f"{request.manager.path}/{request.iid}/diffs", get_all=True)
        if not files:
            raise SandboxError(f"The merge request {PROJECT}!{request.iid} changes nothing.")
        self.heading("The merge request, as GitLab now holds it:")
        self._console.print(f"{PROJECT}!{request.iid}  {request.title}", soft_wrap=True)
        branches = f"{request.source_branch} into {request.target_branch}"
        self._console.print(f"by {request.author['username']}, from {branches}\n", soft_wrap=True)
        self.panel("Description", Markdown(request.description))
        for file in files:
            diff = Syntax(file["diff"].rstrip("\n"), "diff", theme="ansi_dark", word_wrap=True)
            self.panel(file["new_path"], diff)
        return {file["new_path"]: file["diff"] for file in files}

    def wait_for(self, what: str, probe: Callable[[], bool]) -> None:
        try:
            wait_for(what, probe, seconds=_PATIENCE_SECONDS, interval=0.2)
        except SandboxError as error:
            raise self.failure(str(error)) from None

    def failure(self, message: str) -> SandboxError:
        """Return an error with the message, and with the faults that the functions have logged."""
        faults = [
            f"{function}: {line}"
            for function, lines in self._sandbox.function_logs().items()
            for line in lines
            if '"level":"ERROR"' in line or '"level":"WARNING"' in line
        ]
        return SandboxError("\n".join([message, *faults]))
