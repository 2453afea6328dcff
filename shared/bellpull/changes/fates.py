"""What a thread is told has become of a run's changes."""

from urllib.parse import urlencode

from bellpull.changes.handed_in import Changes
from bellpull.changes.policy import Withheld
from bellpull.clients.gitlab_models import Item
from bellpull.errors import BellpullError
from bellpull.markdown import code_span, fenced
from bellpull.store.records import Publication, Workflow

_NAMED_PATHS = 10


def _why(error: Exception) -> str:
    if not isinstance(error, BellpullError):
        return "Bellpull failed on them."
    return " ".join(str(error).split()).rstrip(".") + "."


def _commit_url(workflow: Workflow, sha: str) -> str:
    return f"{workflow.launched.project.web_url}/-/commit/{sha}"


def _patch_command(workflow: Workflow) -> str:
    return f"`bellpull runs patch {workflow.id}`"


def added(workflow: Workflow, sha: str, item: Item) -> Publication:
    note = f"I added [a commit]({_commit_url(workflow, sha)}) to [!{item.iid}]({item.web_url})."
    return Publication(note=note, commit=sha, merge_request_url=item.web_url)


def offered(sha: str, item: Item, *, holds_fork: bool) -> Publication:
    note = f"The changes are in the draft merge request [!{item.iid}]({item.web_url})."
    if holds_fork:
        note += " It also holds the commits of the fork."
    return Publication(note=note, commit=sha, merge_request_url=item.web_url)


def on_branch(workflow: Workflow, sha: str, branch: str, error: Exception) -> Publication:
    query = urlencode({"merge_request[source_branch]": branch})
    new_url = f"{workflow.launched.project.web_url}/-/merge_requests/new?{query}"
    note = (
        f"The changes are in [a commit]({_commit_url(workflow, sha)}) on the branch {code_span(branch)}, "
        f"but I could not open its merge request. {_why(error)} You can [open it yourself]({new_url})."
    )
    return Publication(note=note, commit=sha)


def unknown(workflow: Workflow, error: Exception) -> Publication:
    return Publication(
        note=f"**I could not learn whether the changes were committed.** {_why(error)} Look for a commit "
        f"whose message names `{workflow.id}`. Their patch is kept: {_patch_command(workflow)}."
    )


def lost(why: str) -> Publication:
    return Publication(note=f"**The changes were not committed.** {' '.join(why.split())}")


def not_committed(workflow: Workflow, error: Exception, changes: Changes | None) -> Publication:
    note = f"**The changes were not committed.** {_why(error)}"
    if changes is None:
        return Publication(note=f"{note} Their patch is kept: {_patch_command(workflow)}.")
    if isinstance(error, Withheld) and changes.shown_patch:
        summary = "<summary>The patch, for git apply</summary>"
        patch = fenced(changes.shown_patch, "diff")
        return Publication(note=f"{note}\n\n<details>\n{summary}\n\n{patch}\n\n</details>")
    named = ", ".join(code_span(path[:200]) for path in changes.paths[:_NAMED_PATHS])
    note += f" They touch {named}{' and more' if len(changes.paths) > _NAMED_PATHS else ''}."
    if changes.patch:
        kept = "Part of their patch" if changes.patch_is_partial else "Their patch"
        note += f" {kept} is kept: {_patch_command(workflow)}."
    return Publication(note=note)
