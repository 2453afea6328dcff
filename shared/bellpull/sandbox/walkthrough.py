"""The demo's story, told only from what GitLab's API shows."""

import re
import time
from typing import Any

from gitlab.exceptions import GitlabError
from rich.console import Console
from rich.markdown import Markdown
from rich.panel import Panel
from rich.syntax import Syntax

from bellpull.constants import WORKSPACE_NAME
from bellpull.sandbox.assembly import Sandbox
from bellpull.sandbox.waiting import SandboxError, wait_for

_PROJECT = "acme/web/shop"
_REQUEST = "@bellpull-developer please fix the lint problems in this repository."
_PATIENCE_SECONDS = 45
_ANSWER_MARKER = "<!-- bellpull:answer:"
_WORKING, _FAILED = "⏳", "❌"
_ENDED = ("success", "failed", "canceled", "skipped")


class Walkthrough:
    def __init__(self, sandbox: Sandbox, *, to_stderr: bool = False) -> None:
        self._sandbox = sandbox
        self._gitlab = sandbox.gitlab_as("developer")
        self._project = self._gitlab.projects.get(_PROJECT, lazy=True)
        self._issue = self._project.issues.get(1, lazy=True)
        self._console = Console(highlight=False, markup=False, stderr=to_stderr)
        self._started = time.monotonic()
        self._bodies: dict[int, str] = {}
        self._status: str | None = None

    def run(self) -> dict[str, Any]:
        """Ask, show each step, and print the thread and the merge request, or raise SandboxError."""
        thread_id = self._issue.discussions.create({"body": _REQUEST}).id
        self._step(f"developer writes on {_PROJECT}#1: {_REQUEST}")
        try:
            wait_for("an answer", lambda: self._follow(thread_id), seconds=_PATIENCE_SECONDS, interval=0.2)
        except SandboxError as error:
            raise SandboxError("\n".join([str(error), *self._logged_faults()])) from None
        finally:
            self._print_thread(thread_id)
        self._print_merge_request(iid := self._linked_merge_request())
        thread = [
            {"author": note["author"]["username"], "body": note["body"]} for note in self._notes(thread_id)
        ]
        return {"thread": thread, "merge_request": f"{_PROJECT}!{iid}"}

    def _follow(self, thread_id: str) -> bool:
        """Tell what is new, and say whether the run is over."""
        status = self._pipeline_status()
        if status != self._status:
            self._status = status
            self._step(f"the pipeline in acme/{WORKSPACE_NAME}: {status}")
        changed = [
            note for note in self._notes(thread_id)[1:] if self._bodies.get(note["id"]) != note["body"]
        ]
        for note in changed:
            verb = "edits its note" if note["id"] in self._bodies else "writes"
            self._step(f"{note['author']['username']} {verb}: {_first_line(note['body'])}")
            self._bodies[note["id"]] = note["body"]
        bodies = self._bodies.values()
        if any(body.startswith(_FAILED) for body in bodies):
            raise SandboxError("The run ended without an answer.")
        answered = any(_ANSWER_MARKER in body for body in bodies)
        return answered and status in _ENDED and not any(body.startswith(_WORKING) for body in bodies)

    def _pipeline_status(self) -> str | None:
        workspace = self._gitlab.projects.get(f"acme/{WORKSPACE_NAME}", lazy=True)
        try:
            started = workspace.pipelines.list(source="api", get_all=False)
            return next((str(found.status) for found in started), None)
        except GitlabError:
            return None  # The workspace is created on first use.

    def _notes(self, thread_id: str) -> list[dict[str, Any]]:
        return list(self._issue.discussions.get(thread_id).attributes["notes"])

    def _step(self, text: str) -> None:
        self._console.print(f"{time.monotonic() - self._started:5.1f} s  {text}", soft_wrap=True)

    def _print_thread(self, thread_id: str) -> None:
        self._console.print("\nThe thread, as GitLab now holds it:\n")
        for note in self._notes(thread_id):
            author = note["author"]["username"]
            self._console.print(Panel(Markdown(note["body"]), title=author, title_align="left"))

    def _linked_merge_request(self) -> int:
        answers = "\n".join(body for body in self._bodies.values() if _ANSWER_MARKER in body)
        link = re.search(rf"{_PROJECT}/-/merge_requests/(\d+)", answers)
        if link is None:
            raise SandboxError("\n".join(["The answer links no merge request.", *self._logged_faults()]))
        return int(link[1])

    def _print_merge_request(self, iid: int) -> None:
        request = self._project.mergerequests.get(iid)
        files = self._gitlab.http_list(f"{request.manager.path}/{iid}/diffs", get_all=True)
        if not files:
            raise SandboxError(f"The merge request {_PROJECT}!{iid} changes nothing.")
        self._console.print("\nThe merge request, as GitLab now holds it:\n")
        self._console.print(f"{_PROJECT}!{iid}  {request.title}", soft_wrap=True)
        branches = f"{request.source_branch} into {request.target_branch}"
        self._console.print(f"by {request.author['username']}, from {branches}\n", soft_wrap=True)
        self._console.print(Panel(Markdown(request.description), title="Description", title_align="left"))
        for file in files:
            diff = Syntax(file["diff"].rstrip("\n"), "diff", theme="ansi_dark", word_wrap=True)
            self._console.print(Panel(diff, title=file["new_path"], title_align="left"))

    def _logged_faults(self) -> list[str]:
        return [
            f"{function}: {line}"
            for function, lines in self._sandbox.function_logs().items()
            for line in lines
            if '"level":"ERROR"' in line or '"level":"WARNING"' in line
        ]


def _first_line(markdown: str) -> str:
    return re.sub(r"\[([^]]*)]\([^)]*\)", r"\1", markdown.partition("\n")[0])
