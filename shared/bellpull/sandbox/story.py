"""The demo's second half: one task, from its issue to its merge request. People act through GitLab's API."""

import shlex
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gitlab.v4.objects import ProjectIssue, ProjectMergeRequest

from bellpull.constants import PROGRESS_MARKER
from bellpull.sandbox import story_agent
from bellpull.sandbox.assembly import Sandbox
from bellpull.sandbox.narrator import FAILED, PROJECT, WORKING, Narrator, Note
from bellpull.sandbox.waiting import SandboxError

_BOT = "bellpull-developer"
_ISSUE = {"title": "Show prices as money", "description": "Customers see 1200 for a bell."}
_MENTIONS = {
    "test": story_agent.ADD_TEST,
    "docs": story_agent.DOCUMENT,
    "changelog": story_agent.LOG_CHANGE,
}
_PUSHED = {"action": "create", "file_path": "docs/hours.md", "content": "The shop never closes.\n"}
_ASKED, _DONE = "❓", "✅"


class Story:
    def __init__(self, sandbox: Sandbox, narrator: Narrator) -> None:
        self._sandbox, self._narrator = sandbox, narrator
        self._author = sandbox.gitlab_as("developer").projects.get(PROJECT, lazy=True)
        self._reviewer = sandbox.gitlab_as("owner").projects.get(PROJECT, lazy=True)
        self._threads: dict[str, tuple[ProjectIssue | ProjectMergeRequest, str]] = {}

    def run(self) -> dict[str, Any]:
        """Play the story and print it, or raise SandboxError."""
        self._narrator.heading(
            "Now one task, from its issue to its merge request. Each thread has a [name].\n"
            "Here the agent follows a script. All that Bellpull does is real.\n\n"
            "1. An issue is assigned, and the agent asks a question."
        )
        earlier = {each.iid for each in self._author.mergerequests.list(get_all=True)}
        with tempfile.TemporaryDirectory(prefix="bellpull-story-") as signals:
            self._sandbox.use_agent(shlex.join([sys.executable, "-I", "-m", story_agent.__name__, signals]))
            self._assign_and_answer()
            self._review(self._only_merge_request(earlier), Path(signals))
            self._retry()
        request = self._only_merge_request(earlier)
        diffs = self._narrator.merge_request(request)
        self._narrator.heading(
            f"The task has one merge request, with {len(diffs)} files. "
            f"All {len(self._threads)} threads are resolved."
        )
        threads = {name: [note["body"] for note in self._notes(name)] for name in self._threads}
        return {"merge_request": f"{PROJECT}!{request.iid}", "diffs": diffs, "threads": threads}

    def _assign_and_answer(self) -> None:
        issue = self._author.issues.create(_ISSUE)
        self._author.issues.update(issue.iid, {"assignee_ids": [self._sandbox.gitlab.user_id(_BOT)]})
        self._narrator.step(f"developer assigns {PROJECT}#{issue.iid} to {_BOT}: {issue.title}")

        def has_thread() -> bool:
            for thread in issue.discussions.list(get_all=True):
                if not thread.attributes["notes"][0]["system"]:
                    self._threads["issue"] = (issue, thread.id)
            return bool(self._threads)

        self._narrator.wait_for("an acknowledgement", has_thread)
        self._follow_to("issue", _ASKED)
        self._print_last_note("issue")
        self._narrator.heading("2. A plain reply answers it, and a merge request opens.")
        self._reply("issue", "Use the € sign.")
        self._follow_to("issue", _ASKED + _DONE)
        self._print_last_note("issue")

    def _review(self, request: ProjectMergeRequest, signals: Path) -> None:
        self._narrator.heading(
            f"3. A reviewer leaves three requests at once on !{request.iid}, and they take turns.\n"
            "   The author pushes during the first, and one run breaks off halfway."
        )
        reviewed = self._reviewer.mergerequests.get(request.iid, lazy=True)
        for name, words in _MENTIONS.items():
            self._threads[name] = (reviewed, reviewed.discussions.create({"body": f"@{_BOT} {words}."}).id)
        self._follow("the agent to start", lambda _: (signals / story_agent.IS_WORKING).exists())
        commit = {"branch": request.source_branch, "commit_message": "Add the hours", "actions": [_PUSHED]}
        self._author.commits.create(commit)
        self._narrator.step(f"developer commits {_PUSHED['file_path']} to the branch, while the agent works")
        (signals / story_agent.MAY_GO_ON).touch()
        for name in _MENTIONS:
            self._follow_to(name, FAILED if name == "docs" else _DONE)

    def _retry(self) -> None:
        self._narrator.heading("4. `retry` continues the run that broke off, from the changes that it left.")
        self._reply("docs", f"@{_BOT} retry")
        self._follow_to("docs", FAILED + _DONE)
        self._follow("every thread to be resolved", lambda threads: all(map(_is_resolved, threads.values())))

    def _only_merge_request(self, earlier: set[int]) -> ProjectMergeRequest:
        opened = [each for each in self._author.mergerequests.list(get_all=True) if each.iid not in earlier]
        if len(opened) != 1:
            raise self._narrator.failure(f"The task has {len(opened)} merge requests, and should have one.")
        return opened[0]

    def _notes(self, name: str) -> list[Note]:
        item, thread_id = self._threads[name]
        return [note for note in item.discussions.get(thread_id).attributes["notes"] if not note["system"]]

    def _reply(self, name: str, text: str) -> None:
        item, thread_id = self._threads[name]
        item.discussions.get(thread_id, lazy=True).notes.create({"body": text})

    def _print_last_note(self, name: str) -> None:
        self._narrator.thread(self._notes(name)[-1:])

    def _follow(self, what: str, is_reached: Callable[[dict[str, list[Note]]], bool]) -> None:
        """Print what happens in the threads, until their notes meet the condition."""

        def look() -> bool:
            threads = {name: self._notes(name) for name in self._threads}
            named = [(note, name) for name, notes in threads.items() for note in notes]
            for note, name in sorted(named, key=lambda pair: pair[0]["updated_at"]):
                self._narrator.news([note], f"[{name}] ")
            return is_reached(threads)

        self._narrator.wait_for(what, look)

    def _follow_to(self, name: str, marks: str) -> None:
        """Follow until the thread has a run for each of these marks, and check that they ended so."""

        def have_ended(threads: dict[str, list[Note]]) -> bool:
            found = "".join(note["body"][0] for note in threads[name] if PROGRESS_MARKER in note["body"])
            if len(found) < len(marks) or WORKING in found:
                return False
            if found != marks:
                raise SandboxError(f"The runs in the thread [{name}] ended with {found}, not with {marks}.")
            return True

        self._follow(f"a run to end in the thread [{name}]", have_ended)


def _is_resolved(notes: list[Note]) -> bool:
    return all(note.get("resolved") for note in notes)
