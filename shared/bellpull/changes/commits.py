"""The commit that carries a run's changes."""

import re
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dulwich.objects import Commit, ObjectID

from bellpull.changes.contents import Contents, GitTree, as_files
from bellpull.changes.handed_in import ChangedFile
from bellpull.changes.skip_ci import SKIP_CI
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.push import push
from bellpull.domain import COMMIT_TRAILER, Project, noreply_address
from bellpull.errors import Refused
from bellpull.services import Services
from bellpull.store.records import Run


@dataclass(frozen=True)
class Author:
    name: str
    email: str

    def __str__(self) -> str:
        return f"{re.sub('[<>]', '', ' '.join(self.name.split()))} <{self.email}>"


def author_of(account: GitLab, configured_email: str | None) -> Author:
    name, email = account.commit_identity()
    return Author(name, configured_email or email)


def message(run: Run, title: str, body: str, *, run_pipelines: bool, signed_off_by: Author | None) -> str:
    user = run.launched.user
    address = noreply_address(user, run.launched.project)
    subject = title + ("" if run_pipelines else f" {SKIP_CI}")
    trailers = f"Co-authored-by: {user.username} <{address}>\n{COMMIT_TRAILER}: {run.id}\n"
    if signed_off_by:
        trailers += f"Signed-off-by: {signed_off_by}\n"
    return "\n\n".join(filter(None, [subject, body, trailers]))


def commit(
    services: Services, run: Run, contents: Contents, branch: str, text: str, author: Author, *, is_new: bool
) -> str:
    """Put the one commit on a new branch, or on one whose head is still the commit's first parent."""
    launch, base = run.launched, contents.parents[0]
    username = launch.service_account.username
    account = services.gitlab.acting_as(username)
    if isinstance(contents, GitTree):
        # The time comes from the run, so a second try makes the same commit.
        made = git_commit(contents.tree, contents.parents, author, run.settled_at or run.created_at, text)
        old_head = None if is_new else base
        if push_unsigned(services, username, launch.project, branch, old_head, made, contents.entries()):
            return made.id.decode()
        files = as_files(contents, account, launch.project.id)
    else:
        files = contents.files
    actions = list(_actions(files, base))
    start = base if is_new else None
    return account.commit(
        launch.project.id,
        branch,
        text,
        actions,
        start_sha=start,
        author_name=author.name,
        author_email=author.email,
    )


def push_unsigned(
    services: Services,
    username: str,
    project: Project,
    branch: str,
    old_head: str | None,
    made: Commit,
    entries: Mapping[bytes, memoryview],
) -> bool:
    """Push the commit with git. Return False if a push rule asks for a signature.

    That rule exempts commits that are made through the API.
    """
    gitlab = services.gitlab
    # Not the project's `clone_url`: the token goes only to the stack's own GitLab.
    url = f"{gitlab.url}/{project.path}.git"
    try:
        push(gitlab.session, gitlab.token(username), url, branch, old_head, made, entries)
    except Refused as refusal:
        if "must be signed" in str(refusal):
            return False
        raise
    return True


def git_commit(tree: str, parents: Sequence[str], author: Author, when: float, text: str) -> Commit:
    made = Commit()
    made.tree = ObjectID(tree.encode())
    made.parents = [ObjectID(parent.encode()) for parent in parents]
    made.author = made.committer = str(author).encode()
    made.author_time = made.commit_time = int(when)
    made.author_timezone = made.commit_timezone = 0
    made.message = text.encode()
    return made


def _actions(files: Sequence[ChangedFile], base_sha: str) -> Iterator[dict[str, Any]]:
    # What goes away comes first, since a new file may take its path or its folder's.
    for file in sorted(files, key=lambda file: ("delete", "move", "update", "create").index(file.action)):
        action: dict[str, Any] = {"action": file.action, "file_path": file.path}
        if file.action == "move":
            action["previous_path"] = file.previous_path
        if file.action != "create":
            action["last_commit_id"] = base_sha  # So that a push at this very moment is not overwritten.
        if file.action != "delete" and file.content is not None:
            action |= {"content": b64encode(file.content).decode(), "encoding": "base64"}
        yield action
        if file.action != "delete" and (file.executable or file.was_executable):
            yield {"action": "chmod", "file_path": file.path, "execute_filemode": file.executable}


def find(gitlab: GitLab, run: Run, branch: str) -> str | None:
    """The commit that an earlier try made on the branch."""
    commits = gitlab.newest_commits(run.launched.project.id, branch)
    return next((commit.id for commit in commits if f"\n{COMMIT_TRAILER}: {run.id}" in commit.message), None)
