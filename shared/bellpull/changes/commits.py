"""The commit that carries a run's changes."""

from base64 import b64encode
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from bellpull.changes.handed_in import Changes
from bellpull.clients.gitlab_api import GitLab
from bellpull.domain import COMMIT_TRAILER
from bellpull.store.records import Launch, Run

SKIP_CI = "[skip ci]"


def title(launch: Launch) -> str:
    """Only our own words: a title or message can ping people and close issues."""
    about = (
        f" in #{launch.issue_id}"
        if launch.issue_id
        else f" in !{launch.merge_request_id}"
        if launch.merge_request_id
        else ""
    )
    return f"Changes that {launch.user.username} asked for{about}"


def message(run: Run, *, run_pipelines: bool) -> str:
    launch = run.launched
    user = launch.user
    # GitLab ties this private address to the account.
    address = f"{user.id}-{user.username}@users.noreply.{urlsplit(launch.project.web_url).hostname}"
    subject = title(launch) + ("" if run_pipelines else f" {SKIP_CI}")
    return f"{subject}\n\nCo-authored-by: {user.username} <{address}>\n{COMMIT_TRAILER}: {run.id}\n"


def actions(changes: Changes, base_sha: str) -> Iterator[dict[str, Any]]:
    # What goes away comes first, since a new file may take its path or its folder's.
    for file in sorted(
        changes.files, key=lambda file: ("delete", "move", "update", "create").index(file.action)
    ):
        action: dict[str, Any] = {"action": file.action, "file_path": file.path}
        if file.action == "move":
            action["previous_path"] = file.previous_path
        if file.action != "create":
            action["last_commit_id"] = base_sha  # So that a push at this very moment is not overwritten.
        if file.action != "delete":
            action |= {"content": b64encode(file.content or b"").decode(), "encoding": "base64"}
        yield action
        if file.action != "delete" and (file.executable or file.was_executable):
            yield {"action": "chmod", "file_path": file.path, "execute_filemode": file.executable}


def find(gitlab: GitLab, run: Run, branch: str) -> str | None:
    """The commit that an earlier try made on the branch."""
    commits = gitlab.newest_commits(run.launched.project.id, branch)
    return next((commit.id for commit in commits if f"\n{COMMIT_TRAILER}: {run.id}" in commit.message), None)
