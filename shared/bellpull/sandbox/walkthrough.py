"""Runs the demo, and prints only what GitLab's API shows."""

import re
import time
from functools import partial
from typing import Any

from gitlab.exceptions import GitlabError
from gitlab.v4.objects import ProjectIssue, ProjectMergeRequest
from rich.console import Console
from rich.markdown import Markdown
from rich.panel import Panel
from rich.syntax import Syntax

from bellpull.constants import WORKSPACE_NAME
from bellpull.sandbox.assembly import Sandbox
from bellpull.sandbox.page.diff_threads import DiffLines
from bellpull.sandbox.waiting import SandboxError, wait_for

_PROJECT = "acme/web/shop"
_REQUEST = "@bellpull-developer please fix the lint problems in this repository."
_REVIEW_REQUEST = "@bellpull-reviewer please review this."
_SUGGESTION = re.compile(r"(?ms)^(`{3,})suggestion:-(\d+)\+(\d+)\n(.*?)^\1$")
_PATIENCE_SECONDS = 45
_ANSWER_MARKER = "<!-- bellpull:answer:"
_WORKING, _FAILED = "⏳", "❌"
_ENDED = ("success", "failed", "canceled", "skipped")


class Walkthrough:
    def __init__(self, sandbox: Sandbox, *, to_stderr: bool = False) -> None:
        self._sandbox = sandbox
        self._gitlab = sandbox.gitlab_as("developer")
        self._project = self._gitlab.projects.get(_PROJECT, lazy=True)
        self._console = Console(highlight=False, markup=False, stderr=to_stderr)
        self._started = time.monotonic()
        self._bodies: dict[int, str] = {}
        self._statuses: dict[int, str] = {}

    def run(self) -> dict[str, Any]:
        """Ask for a change, then for a review, and print what comes of each, or raise SandboxError."""
        thread = self._ask(self._project.issues.get(1, lazy=True), "#1", _REQUEST)
        self._print_merge_request(iid := self._linked_merge_request())
        self._console.print("\nNow a review, of a person's merge request:\n")
        request = self._project.mergerequests.get(1, lazy=True)
        review = {
            "thread": self._ask(request, "!1", _REVIEW_REQUEST),
            "findings": self._print_findings(request),
        }
        return {"thread": thread, "merge_request": f"{_PROJECT}!{iid}", "review": review}

    def _ask(self, item: ProjectIssue | ProjectMergeRequest, number: str, text: str) -> list[dict[str, str]]:
        """Post a request, print each step and then the thread, and return the thread's notes."""
        thread_id = item.discussions.create({"body": text}).id
        self._bodies.clear()
        earlier = set(self._statuses)

        def notes() -> list[dict[str, Any]]:
            return list(item.discussions.get(thread_id).attributes["notes"])

        self._step(f"developer writes on {_PROJECT}{number}: {text}")
        try:
            wait_for(
                "an answer", lambda: self._follow(notes(), earlier), seconds=_PATIENCE_SECONDS, interval=0.2
            )
        except SandboxError as error:
            raise SandboxError("\n".join([str(error), *self._logged_faults()])) from None
        finally:
            self._print_thread(thread := notes())
        return [{"author": note["author"]["username"], "body": note["body"]} for note in thread]

    def _follow(self, notes: list[dict[str, Any]], earlier_pipelines: set[int]) -> bool:
        """Print what is new, and return whether the run is over."""
        statuses = self._pipeline_statuses()
        for _, status in statuses.items() - self._statuses.items():
            self._step(f"the pipeline in acme/{WORKSPACE_NAME}: {status}")
        self._statuses = statuses
        has_ended = any(statuses[pipeline] in _ENDED for pipeline in statuses.keys() - earlier_pipelines)
        changed = [note for note in notes[1:] if self._bodies.get(note["id"]) != note["body"]]
        for note in changed:
            verb = "edits its note" if note["id"] in self._bodies else "writes"
            self._step(f"{note['author']['username']} {verb}: {_first_line(note['body'])}")
            self._bodies[note["id"]] = note["body"]
        bodies = self._bodies.values()
        if any(body.startswith(_FAILED) for body in bodies):
            raise SandboxError("The run ended without an answer.")
        answered = any(_ANSWER_MARKER in body for body in bodies)
        return answered and has_ended and not any(body.startswith(_WORKING) for body in bodies)

    def _pipeline_statuses(self) -> dict[int, str]:
        workspace = self._gitlab.projects.get(f"acme/{WORKSPACE_NAME}", lazy=True)
        try:
            return {found.id: found.status for found in workspace.pipelines.list(source="api", get_all=False)}
        except GitlabError:
            return {}  # The workspace is created on first use.

    def _step(self, text: str) -> None:
        self._console.print(f"{time.monotonic() - self._started:5.1f} s  {text}", soft_wrap=True)

    def _print_thread(self, notes: list[dict[str, Any]]) -> None:
        self._console.print("\nThe thread, as GitLab now holds it:\n")
        for note in notes:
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

    def _print_findings(self, request: ProjectMergeRequest) -> list[dict[str, str]]:
        firsts = [thread.attributes["notes"][0] for thread in request.discussions.list(get_all=True)]
        on_diff = [(DiffLines.of(note["position"]), note["body"]) for note in firsts if note.get("position")]
        if not any(_SUGGESTION.search(body) for _, body in on_diff):
            raise SandboxError(
                "\n".join(["The review has no suggestion on the diff.", *self._logged_faults()])
            )
        self._console.print("\nThe threads on the diff, as GitLab now holds them:\n")
        for target, body in on_diff:
            file = self._project.files.raw(target.path, ref=target.commit).decode().split("\n")
            text = Markdown(_SUGGESTION.sub(partial(_as_diff, target, file), body), code_theme="ansi_dark")
            self._console.print(Panel(text, title=f"{target.path}, {target.lines}", title_align="left"))
        return [{"path": target.path, "lines": target.lines, "body": body} for target, body in on_diff]

    def _logged_faults(self) -> list[str]:
        return [
            f"{function}: {line}"
            for function, lines in self._sandbox.function_logs().items()
            for line in lines
            if '"level":"ERROR"' in line or '"level":"WARNING"' in line
        ]


def _as_diff(target: DiffLines, file: list[str], suggestion: re.Match[str]) -> str:
    fence, above, below, added = suggestion.groups()
    lines = [f"-{line}" for line in target.replaced(file, int(above), int(below))]
    lines += [f"+{line}" for line in added.splitlines()]
    return "\n".join(
        ["Suggested change, which GitLab applies with one click:", f"{fence}diff", *lines, fence]
    )


def _first_line(markdown: str) -> str:
    return re.sub(r"\[([^]]*)]\([^)]*\)", r"\1", markdown.partition("\n")[0])
