"""The demo's first half: a change and a review."""

import re
from functools import partial
from typing import Any

from gitlab.exceptions import GitlabError
from gitlab.v4.objects import ProjectIssue, ProjectMergeRequest
from rich.markdown import Markdown

from bellpull.constants import WORKSPACE_NAME
from bellpull.sandbox.assembly import Sandbox
from bellpull.sandbox.narrator import ANSWER_MARKER, FAILED, PROJECT, WORKING, Narrator, Note
from bellpull.sandbox.page.diff_threads import DiffLines
from bellpull.sandbox.waiting import SandboxError

_REQUEST = "@bellpull-developer please fix the lint problems in this repository."
_REVIEW_REQUEST = "@bellpull-reviewer please review this."
_SUGGESTION = re.compile(r"(?ms)^(`{3,})suggestion:-(\d+)\+(\d+)\n(.*?)^\1$")
_ENDED = ("success", "failed", "canceled", "skipped")


class Walkthrough:
    def __init__(self, sandbox: Sandbox, narrator: Narrator) -> None:
        self._narrator = narrator
        self._gitlab = sandbox.gitlab_as("developer")
        self._project = self._gitlab.projects.get(PROJECT, lazy=True)
        self._statuses: dict[int, str] = {}

    def run(self) -> dict[str, Any]:
        """Ask for a change, then for a review, and print what comes of each, or raise SandboxError."""
        thread = self._ask(self._project.issues.get(1, lazy=True), "#1", _REQUEST)
        iid = self._linked_merge_request(thread)
        self._narrator.merge_request(self._project.mergerequests.get(iid))
        self._narrator.heading("Now a review, of a person's merge request:")
        request = self._project.mergerequests.get(1, lazy=True)
        review = {
            "thread": self._ask(request, "!1", _REVIEW_REQUEST),
            "findings": self._print_findings(request),
        }
        return {"thread": thread, "merge_request": f"{PROJECT}!{iid}", "review": review}

    def _ask(self, item: ProjectIssue | ProjectMergeRequest, number: str, text: str) -> list[dict[str, str]]:
        """Post a request, print each step and then the thread, and return the thread's notes."""
        thread_id = item.discussions.create({"body": text}).id
        earlier = set(self._statuses)

        def notes() -> list[Note]:
            return list(item.discussions.get(thread_id).attributes["notes"])

        self._narrator.step(f"developer writes on {PROJECT}{number}: {text}")
        try:
            self._narrator.wait_for("an answer", lambda: self._follow(notes(), earlier))
        finally:
            self._narrator.heading("The thread, as GitLab now holds it:")
            thread = self._narrator.thread(notes())
        return thread

    def _follow(self, notes: list[Note], earlier_pipelines: set[int]) -> bool:
        """Print what is new, and return whether the run is over."""
        statuses = self._pipeline_statuses()
        for _, status in statuses.items() - self._statuses.items():
            self._narrator.step(f"the pipeline in acme/{WORKSPACE_NAME}: {status}")
        self._statuses = statuses
        has_ended = any(statuses[pipeline] in _ENDED for pipeline in statuses.keys() - earlier_pipelines)
        self._narrator.news(notes[1:])
        bodies = [note["body"] for note in notes[1:]]
        if any(body.startswith(FAILED) for body in bodies):
            raise SandboxError("The run ended without an answer.")
        answered = any(ANSWER_MARKER in body for body in bodies)
        return answered and has_ended and not any(body.startswith(WORKING) for body in bodies)

    def _pipeline_statuses(self) -> dict[int, str]:
        workspace = self._gitlab.projects.get(f"acme/{WORKSPACE_NAME}", lazy=True)
        try:
            return {found.id: found.status for found in workspace.pipelines.list(source="api", get_all=False)}
        except GitlabError:
            return {}  # The workspace is created on first use.

    def _linked_merge_request(self, thread: list[dict[str, str]]) -> int:
        answers = "\n".join(note["body"] for note in thread if ANSWER_MARKER in note["body"])
        link = re.search(rf"{PROJECT}/-/merge_requests/(\d+)", answers)
        if link is None:
            raise self._narrator.failure("The answer links no merge request.")
        return int(link[1])

    def _print_findings(self, request: ProjectMergeRequest) -> list[dict[str, str]]:
        firsts = [thread.attributes["notes"][0] for thread in request.discussions.list(get_all=True)]
        on_diff = [(DiffLines.of(note["position"]), note["body"]) for note in firsts if note.get("position")]
        if not any(_SUGGESTION.search(body) for _, body in on_diff):
            raise self._narrator.failure("The review has no suggestion on the diff.")
        self._narrator.heading("The threads on the diff, as GitLab now holds them:")
        for target, body in on_diff:
            file = self._project.files.raw(target.path, ref=target.commit).decode().split("\n")
            text = Markdown(_SUGGESTION.sub(partial(_as_diff, target, file), body), code_theme="ansi_dark")
            self._narrator.panel(f"{target.path}, {target.lines}", text)
        return [{"path": target.path, "lines": target.lines, "body": body} for target, body in on_diff]


def _as_diff(target: DiffLines, file: list[str], suggestion: re.Match[str]) -> str:
    fence, above, below, added = suggestion.groups()
    lines = [f"-{line}" for line in target.replaced(file, int(above), int(below))]
    lines += [f"+{line}" for line in added.splitlines()]
    return "\n".join(
        ["Suggested change, which GitLab applies with one click:", f"{fence}diff", *lines, fence]
    )
