"""Starts the CI that was held back, with an empty commit that has no marker.

Nothing simpler works. GitLab's button obeys the marker. A pipeline that the API starts ignores it, but is a
branch pipeline, and the merge check prefers the merge request's own, which stays skipped.
"""

from datetime import datetime

from dulwich.objects import ObjectID, Tree

from bellpull.changes.commits import Author, author_of, git_commit, push_unsigned
from bellpull.changes.skip_ci import without_marker
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Commit, Note
from bellpull.domain import Project
from bellpull.errors import Refused
from bellpull.services import Services

_TRAILER = "Bellpull-Pipeline"


def made_for(act_id: str, commits: list[Commit]) -> str | None:
    """The commit that an earlier try made."""
    return next((commit.id for commit in commits if f"\n{_TRAILER}: {act_id}" in commit.message), None)


def add_empty_commit(
    services: Services, username: str, project: Project, branch: str, head: Commit, act_id: str, asked: Note
) -> str:
    """Push an empty commit on top of `head`, and return its hash.

    The push fails if the branch has moved, so that it cannot start a pipeline for other code.
    """
    account = services.gitlab.acting_as(username)
    author = author_of(account, services.config().email_of(username))
    message = _message(head, author, act_id, asked.author.username)
    # The time comes from the note, so a second try makes the same commit.
    when = datetime.fromisoformat(asked.created_at or "").timestamp()
    made = git_commit(_tree_of(account, project.id, head.id), [head.id], author, when, message)
    if push_unsigned(services, username, project, branch, head.id, made, {}):
        return made.id.decode()
    # The API takes no condition on the head, so look once more.
    now = account.branch(project.id, branch)
    if now is None or now.commit.id != head.id:
        raise Refused(f"The branch {branch} has moved.", status=409)
    return account.commit(
        project.id, branch, message, [], allow_empty=True, author_name=author.name, author_email=author.email
    )


def _message(head: Commit, author: Author, act_id: str, asker: str) -> str:
    """Write the empty commit's message.

    It reuses the head's subject, and signs off if the head does, since those passed the push rules.
    """
    subject = without_marker(head.message.partition("\n")[0]) or "Run the pipeline"
    trailers = f"{_TRAILER}: {act_id}\n"
    if "\nSigned-off-by: " in head.message:
        trailers += f"Signed-off-by: {author}\n"
    return f"{subject}\n\nAn empty commit, to start the pipeline that {asker} asked for.\n\n{trailers}"


def _tree_of(gitlab: GitLab, project_id: int, sha: str) -> str:
    """Compute the hash of a commit's tree from the top folder's entries. The API does not give it."""
    tree = Tree()
    for entry in gitlab.top_folder(project_id, sha):
        tree.add(entry.name.encode(), int(entry.mode, 8), ObjectID(entry.id.encode()))
    return tree.id.decode()
