"""The policy that surfaces share. Each surface chooses what to call, and so still owns its decision."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bellpull.brief.goal import EARLIER_ANSWER, EARLIER_REQUEST, compose, item_name, item_passage
from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.changes.item_digests import text_digests
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item, Profile
from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.domain import Readers
from bellpull.markdown import strip_invisible
from bellpull.quoting import Passage
from bellpull.surfaces.wording import NO_SUCH_ITEM
from bellpull.trigger import (
    FlowError,
    Project,
    Reason,
    Resource,
    Role,
    Run,
    ServiceAccount,
    Services,
    TriggerBundle,
    User,
    result_of,
)

__all__ = [
    "Passage",
    "Subject",
    "any_confidential",
    "check_request_length",
    "compose",
    "developers_project",
    "enabled_flow",
    "history",
    "subject_of",
    "undelivered_answers",
]


def require_developer(role: int, detail: str = "") -> None:
    if role < Role.DEVELOPER:
        raise FlowError(Reason.UNAUTHORIZED, detail)


def developers_project(gitlab: GitLab, user: User, project: Project | None, detail: str = "") -> Project:
    """Return the project if the person is a Developer there. A missing project gets the same refusal."""
    if project is None:
        raise FlowError(Reason.UNAUTHORIZED, detail)
    require_developer(gitlab.role(project.id, user.id), detail)
    return project


def enabled_flow(config: PlaceConfig, flow: str, detail: str = "") -> EnabledFlow:
    enabled = config.consumer(flow)
    if enabled is None:
        raise FlowError(Reason.FLOW_NOT_ENABLED, detail)
    return enabled


def check_request_length(text: str) -> None:
    if len(text) > MAX_REQUEST_CHARACTERS:
        raise FlowError(Reason.MESSAGE_TOO_LONG, f"The limit is {MAX_REQUEST_CHARACTERS:,} characters.")


@lru_cache(maxsize=4096)
def cached_profile(gitlab: GitLab, user_id: int) -> Profile | None:
    # An account never changes its kind, and GitLab.com allows only 30 such look-ups a minute.
    return gitlab.user(user_id)


@dataclass(frozen=True)
class Subject:
    """What a request is about: a project, and perhaps one of its issues or merge requests."""

    project: Project
    resource: Resource | None = None
    item: Item | None = None

    @property
    def is_confidential(self) -> bool:
        return self.item is not None and self.item.confidential

    def passages(self) -> list[Passage]:
        if self.resource is None or self.item is None:
            return []
        return [item_passage(self.resource, self.item)]

    def bundle(
        self,
        user: User,
        account: ServiceAccount,
        flow: str,
        goal: str,
        *,
        context: dict[str, Any] | None = None,
        flow_version: str | None = None,
        branch: str | None = None,
        confidential: bool = False,
        readers: Readers = "project",
    ) -> TriggerBundle:
        """Build the trigger bundle for a request about this subject.

        With no `branch`, a merge request's own is used. A confidential issue makes the run confidential.
        """
        return TriggerBundle(
            current_user=user,
            service_account=account,
            flow_reference=flow,
            flow_version=flow_version,
            project=self.project,
            goal=goal,
            resource=self.resource,
            additional_context=context,
            source_branch=branch or (self.item.source_branch if self.item else None),
            confidential=confidential or self.is_confidential,
            readers=readers,
            item_digests=text_digests(self.item) if self.item else {},
        )


def subject_of(gitlab: GitLab, project: Project, resource: Resource | None) -> Subject:
    if resource is None:
        return Subject(project)
    item = gitlab.item(project.id, resource)
    if item is None:
        detail = f"{project.path} has no {item_name(resource)}."
        raise FlowError(Reason.UNSUPPORTED_RESOURCE, detail, wording=NO_SUCH_ITEM)
    return Subject(project, resource, item)


def history(services: Services, runs: Iterable[Run], request_text: Callable[[Run], str]) -> list[Passage]:
    """Return earlier requests and their answers from the table, for a thread that cannot be read back."""
    passages = []
    for run in runs:
        passages.append(Passage(EARLIER_REQUEST, strip_invisible(request_text(run))))
        if answer := stored_answer(services, run):
            passages.append(answer)
    return passages


def stored_answer(services: Services, run: Run) -> Passage | None:
    result = result_of(services.store, run)
    return Passage(EARLIER_ANSWER, strip_invisible(result)) if isinstance(result, str) else None


def undelivered_answers(services: Services, ended: Iterable[Run]) -> dict[str, Passage]:
    """Return the answers that the thread may not show yet, by run id.

    The next run can start before an answer is posted. Read the runs before the thread, so that no answer
    falls between the two.
    """
    runs = [run for run in ended if not run.delivered]
    return {run.id: answer for run in runs if (answer := stored_answer(services, run))}


def any_confidential(runs: Iterable[Run]) -> bool:
    """Return whether any run is confidential. A request that quotes such a run is confidential too."""
    return any(run.launch is not None and run.launch.confidential for run in runs)
