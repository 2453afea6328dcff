"""What a thread is told has become of a run's changes."""

from urllib.parse import urlencode

from bellpull.catalog.flows import CUSTOM_REFERENCE
from bellpull.changes.handed_in import Changes
from bellpull.clients.gitlab.models import Item
from bellpull.errors import BellpullError, Refused
from bellpull.job_limits import MAX_COMMIT_MESSAGES, MAX_EXPANDED_BYTES, MAX_NEW_OBJECT_BYTES, MAX_PATHS
from bellpull.markdown import code_span, fenced
from bellpull.store.publications import Naming, Publication, Separation
from bellpull.store.records import Run

NOTHING = Publication.model_construct(note="Nothing was committed.")
ONLY_WORDS = Publication.model_construct(
    note="**Nothing was committed.** The agent wrote `merge_request.md` but changed no file, so that text "
    "is not used. Only the action `edit` changes a title or a description."
)
_NAMED_PATHS = 10
_LEFT_OUT = {
    "lfs": "it belongs in Git LFS, which I cannot upload to",
    "too_large": "it is too large",
    "repository": "it is a repository of its own",
    "submodule": "it is a change inside a submodule, which I cannot push",
    "unreadable": "it could not be read",
    "branch": "its commits are on a branch that the agent had left",
    "worktree": "it is a second worktree, with work that the agent did not commit",
    "stash": "it is in the agent's stash",
    "setup": "what changed in it while set-up ran counts as set-up's, but the agent's work may need it",
}
PROBLEMS = {
    "too_large": (
        f"They have more than {MAX_PATHS:,} paths or {MAX_NEW_OBJECT_BYTES:,} compressed bytes, "
        f"or expand to more than {MAX_EXPANDED_BYTES:,}."
    ),
    "unsupported": "They hold a symbolic link, a submodule, an LFS file or a name that is not UTF-8.",
    "secret": "They contain a secret.",
    "conflict": "The agent left a conflict unsettled, or a rebase unfinished.",
    "empty": "The repository is empty, and its first commit would make the default branch.",
}


class Withheld(Refused):
    """A refusal of sound changes because of where they would go. The thread may be shown the patch."""


class BeyondFlow(Refused):
    """A refusal of changes that the flow's `may_change` does not cover."""


def _way_out(run: Run) -> str:
    """Say what would allow changes that are beyond the run's `may_change`."""
    launch = run.launched
    if launch.project.is_workspace:
        return "No setting allows changes in the workspace project."
    if launch.steered_by:
        return "No setting allows changes in a triage, or in a run that a sponsor backs on an issue."
    if launch.is_plan:
        return "It is only a plan: tell me to go ahead."
    if launch.may_change == "code" and run.request.get("may_change_ci") is False:
        return "A repair may change CI files only if the run that it repairs had `may_change: code_and_ci`."
    is_custom = launch.workflow_definition == CUSTOM_REFERENCE
    flow = launch.flow_config_id if is_custom else launch.workflow_definition
    value = "code`, or `code_and_ci` for CI files too," if launch.may_change == "nothing" else "code_and_ci`"
    return (
        f"Whoever runs Bellpull can allow it with `may_change: {value} "
        f"in this project's or group's entry for {code_span(flow)} in `bellpull.yaml`."
    )


def _why(error: Exception) -> str:
    if not isinstance(error, BellpullError):
        return "Bellpull failed on them."
    return " ".join(str(error).split()).rstrip(".") + "."


def _commit_url(run: Run, sha: str) -> str:
    return f"{run.launched.project.web_url}/-/commit/{sha}"


def _patch_command(run: Run) -> str:
    return f"`bellpull runs patch {run.id}`"


def named(paths: list[str]) -> str:
    listed = ", ".join(code_span(path[:200]) for path in paths[:_NAMED_PATHS])
    return f"{listed} and more" if len(paths) > _NAMED_PATHS else listed


def added(run: Run, sha: str, item: Item) -> Publication:
    note = f"I added [a commit]({_commit_url(run, sha)}) to [!{item.iid}]({item.web_url})."
    return Publication(note=note, commit=sha, merge_request_url=item.web_url, added_to=item.iid)


def offered(sha: str, item: Item) -> Publication:
    note = f"The changes are in the draft merge request [!{item.iid}]({item.web_url})."
    return Publication(note=note, commit=sha, merge_request_url=item.web_url)


def with_reasons(outcome: Publication, separation: Separation | None, changes: Changes | None) -> Publication:
    """Add why a commit is not on the merge request's branch, and that it is a merge."""
    if outcome.commit is None:
        return outcome
    note = outcome.note
    if separation and outcome.added_to is None:
        note += f" They are separate because {separation.why}."
    if changes and changes.git and changes.git.merged:
        note += " The commit is a merge of the target branch, not a rebase: I never force-push."
    return outcome.model_copy(update={"note": note})


def with_unused(outcome: Publication, naming: Naming | None, changes: Changes | None) -> Publication:
    """Add that the agent's commits became one, and where its `merge_request.md` did not go."""
    if outcome.commit is None or changes is None:
        return outcome
    note = outcome.note
    if (count := len(changes.commit_messages)) > 1:
        note += (
            f" The agent's {count}{' or more' if count == MAX_COMMIT_MESSAGES else ''} commits became one."
        )
    if naming and changes.merge_request.strip():
        if naming.source != "agent":
            note += (
                " The agent's `merge_request.md` is not used: it has no title, "
                "or its words could reach people who may not read the request."
            )
        elif outcome.added_to:
            note += " The agent's `merge_request.md` is the commit's message, not a new title or description."
    return outcome.model_copy(update={"note": note})


def on_branch(run: Run, sha: str, branch: str, error: Exception) -> Publication:
    query = urlencode({"merge_request[source_branch]": branch})
    new_url = f"{run.launched.project.web_url}/-/merge_requests/new?{query}"
    note = (
        f"The changes are in [a commit]({_commit_url(run, sha)}) on the branch {code_span(branch)}, "
        f"but I could not open its merge request. {_why(error)} You can [open it yourself]({new_url})."
    )
    return Publication(note=note, commit=sha)


def unknown(run: Run, error: Exception) -> Publication:
    return Publication(
        note=f"**I could not learn whether the changes were committed.** {_why(error)} Look for a commit "
        f"whose message names `{run.id}`. Their patch is kept: {_patch_command(run)}."
    )


def broken_off(run: Run) -> Publication:
    error = BellpullError("Every try broke off.")
    if run.is_dry_run:
        return not_checked(error)
    return unknown(run, error) if run.may_have_pushed else not_committed(run, error, None)


def lost(why: str) -> Publication:
    return Publication(note=f"**The changes were not committed.** {' '.join(why.split())}")


def not_committed(
    run: Run, error: Exception, changes: Changes | None, *, shows_patch: bool = False
) -> Publication:
    note = f"**The changes were not committed.** {_why(error)}"
    if isinstance(error, BeyondFlow):
        note += f" {_way_out(run)}"
    if changes is None:
        return Publication(note=f"{note} Their patch is kept: {_patch_command(run)}.")
    if shows_patch and changes.shown_patch:
        summary = "<summary>The patch, for git apply</summary>"
        patch = fenced(changes.shown_patch, "diff")
        return Publication(note=f"{note}\n\n<details>\n{summary}\n\n{patch}\n\n</details>")
    note += f" They touch {named(changes.paths)}."
    if changes.patch:
        kept = "Part of their patch" if changes.patch_is_partial else "Their patch"
        note += f" {kept} is kept: {_patch_command(run)}."
    return Publication(note=note)


def would_be_added(naming: Naming, item: Item) -> Publication:
    note = f"The changes would be added to !{item.iid}, as the commit {code_span(naming.title)}."
    return Publication(note=note, would_commit=True)


def would_be_offered(naming: Naming, target: str | None, separation: Separation | None) -> Publication:
    into = f" into {code_span(target)}" if target else ""
    note = f"The changes would become a draft merge request{into}, with the title {code_span(naming.title)}."
    if separation:
        note += f" They would be separate because {separation.why}."
    return Publication(note=note, would_commit=True)


def would_be_refused(run: Run, error: Refused) -> Publication:
    way_out = f" {_way_out(run)}" if isinstance(error, BeyondFlow) else ""
    return Publication(note=f"The changes would be refused. {_why(error)}{way_out}")


def not_checked(error: Exception) -> Publication:
    return Publication(note=f"The changes could not be checked. {_why(error)}")


def with_left_out(publication: Publication, changes: Changes | None) -> Publication:
    if changes is None or not changes.left_out:
        return publication
    lines = [f"- {code_span(each.name[:200])}: {_LEFT_OUT[each.why]}." for each in changes.left_out]
    if changes.more_left_out:
        lines.append(f"- And {changes.more_left_out:,} more.")
    note = "\n".join([publication.note, "", "**Left out, and not committed:**", "", *lines])
    return publication.model_copy(update={"note": note, "added_to": None, "has_left_out": True})
