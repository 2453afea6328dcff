"""Whether a run's changes may be committed. Rights are looked up now, not when the run began."""

from bellpull.catalog.view import PlaceConfig
from bellpull.changes.ci_guard import check_ci_files
from bellpull.changes.contents import Contents, verified_contents
from bellpull.changes.handed_in import Changes
from bellpull.changes.wording import PROBLEMS, BeyondFlow, Withheld
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.disclosure import Disclosure
from bellpull.domain import Role
from bellpull.errors import Refused
from bellpull.identity.composite import run_role
from bellpull.identity.forks import is_strangers_fork
from bellpull.markdown import code_span
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.store.records import Run

_NAMED_VARIABLES = 5


def check(
    services: Services,
    config: PlaceConfig,
    run: Run,
    changes: Changes,
    checked_out: Item | None,
    disclosure: Disclosure,
) -> Contents:
    """Return what is to be committed, or raise `Refused` with the reason.

    `checked_out` is the merge request that the agent worked on.
    """
    launch, gitlab = run.launched, services.gitlab_manager(config)
    if launch.may_change == "nothing":
        raise BeyondFlow("This run may not change files.")
    if changes.problem:
        raise Refused(PROBLEMS[changes.problem] + _source_of_secret(changes))
    if run.head_sha is None:
        raise Refused(PROBLEMS["empty"])
    if run_role(gitlab, launch.project.id, launch.service_account, launch.link) < Role.DEVELOPER:
        raise Refused("You or the service account may no longer push to the project.")
    contents = verified_contents(services.store, gitlab, run, changes, run.head_sha)
    if launch.may_change != "code_and_ci":
        check_ci_files(gitlab, launch, contents, checked_out)
    if launch.checked_out_merge_request and not launch.continues:
        _check_source(gitlab, launch, checked_out)
    if not disclosure.in_repository("code"):
        raise _withheld_as_confidential(run)
    return contents


def _source_of_secret(changes: Changes) -> str:
    names = [code_span(name[:100]) for name in changes.secret_variables[:_NAMED_VARIABLES]]
    return f" It comes from the job's variable {' and '.join(names)}." if names else ""


def _check_source(gitlab: GitLab, launch: Launch, merge_request: Item | None) -> None:
    """Refuse to commit on a merge request that is gone, or comes from a stranger's fork.

    A commit on top of a fork's head would bring all of the fork into the project, its CI files too.
    """
    if merge_request is None:
        raise Refused("The merge request is gone.")
    if is_strangers_fork(gitlab, launch.project.id, merge_request):
        raise Withheld(
            "The merge request comes from a fork, and its author may not push to this project, "
            "so I put none of its code on a branch here. Its author can apply the patch in the fork."
        )


def _withheld_as_confidential(run: Run) -> Withheld:
    launch, cause, way_out = run.launched, "The request is confidential", ""
    if run.has_read_confidential and not launch.confidential:
        cause = "The agent has read a confidential issue or an internal note"
    elif launch.confidential and run.thread_key and not launch.answers_in_gitlab:
        cause = "The request, or something earlier in this conversation, is confidential"
        way_out = " For work that has nothing to do with it, start a new conversation."
    return Withheld(
        f"{cause}, and people who may not read it could read a branch of this project. Apply the patch "
        f"in a private fork, or ask whoever runs Bellpull about `commit_confidential_work`.{way_out}"
    )
