"""Whether a run's changes may be committed. Rights are looked up now, not when the run began."""

from bellpull.changes.ci_files import ci_files_among
from bellpull.changes.handed_in import MAX_CHANGED_FILES, MAX_CHANGES_BYTES, Changes
from bellpull.clients.gitlab_api import GitLab
from bellpull.domain import Role
from bellpull.errors import Refused
from bellpull.identity.composite import run_role
from bellpull.store.records import Workflow

_PROBLEMS = {
    "too_large": f"They are over the limit of {MAX_CHANGED_FILES} files and {MAX_CHANGES_BYTES:,} bytes.",
    "unsupported": "They hold a symbolic link, a submodule, an LFS file or a name that is not UTF-8.",
    "secret": "They contain a secret.",
}


def check(gitlab: GitLab, workflow: Workflow, changes: Changes) -> str:
    """Return the commit that the changes are based on, or raise `Refused` with the reason."""
    launch = workflow.launched
    if launch.may_change == "nothing":
        raise Refused("This run may not change files.")
    if changes.problem:
        raise Refused(_PROBLEMS[changes.problem])
    if workflow.head_sha is None:
        raise Refused("The repository is empty, and its first commit would make the default branch.")
    if run_role(gitlab, launch.project.id, launch.service_account, launch.link) < Role.DEVELOPER:
        raise Refused("You or the service account may no longer push to the project.")
    if launch.may_change != "code_and_ci" and ci_files_among(
        changes.touched_paths(), gitlab, launch.project, workflow.head_sha
    ):
        raise Refused("This flow may not change CI files.")
    return workflow.head_sha
