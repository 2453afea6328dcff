"""How a run may read a project: with the lesser of two identities' rights, and within its audience."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Discussion, Item, Note
from bellpull.domain import Project, Role
from bellpull.identity.authors import reads_at_home
from bellpull.identity.composite import run_role
from bellpull.reading.audience import PRIVATE, Audience, audience_of
from bellpull.services import Services
from bellpull.store.launch import Launch

Readable = Literal["issues", "merge_requests", "repository", "pipelines", "logs"]

# The feature of a project that shows it, and the role that it takes in a private project.
_NEEDS: dict[Readable, tuple[str, Role]] = {
    "issues": ("issues", Role.GUEST),
    "merge_requests": ("merge_requests", Role.REPORTER),
    "repository": ("repository", Role.REPORTER),
    "pipelines": ("builds", Role.REPORTER),
    # GitLab keeps the log of a job that ran with CI_DEBUG_TRACE, which holds every variable, from Reporters.
    "logs": ("builds", Role.DEVELOPER),
}


@dataclass(frozen=True)
class ProjectAccess:
    gitlab: GitLab
    project: Project
    sees_confidential: bool = False
    own_issue: int | None = None
    """A confidential issue that may be read although the others may not."""

    def shows(self, item: Item) -> bool:
        return not item.confidential or self.sees_confidential or item.iid == self.own_issue


class RunRights:
    """Decides what a run may read, for one read or one goal. Rights change, so do not keep it longer."""

    def __init__(self, services: Services, launch: Launch) -> None:
        self._services, self._launch = services, launch
        self._config = services.config(launch.project.path)
        self._manager = services.gitlab_manager(self._config)
        self._account = services.gitlab.acting_as(launch.service_account.username)
        self.account_ids = self._config.settings.account_ids.values()
        self._known: dict[int | str, tuple[Project, int] | None] = {}

    def to(self, subject: Readable, id_or_path: int | str) -> ProjectAccess | None:
        access, launch = self._access(subject, id_or_path), self._launch
        if access is None or launch.steered_by is None:
            return access
        # Whoever can read the issue reads the answer, which must not name a confidential duplicate.
        own_issue = launch.issue_id if access.project.id == launch.project.id else None
        return replace(access, sees_confidential=False, own_issue=own_issue)

    def _access(self, subject: Readable, id_or_path: int | str) -> ProjectAccess | None:
        if (found := self._project_and_role(id_or_path)) is None:
            return None
        (project, role), (feature, needed) = found, _NEEDS[subject]
        if role >= needed and self._author_reads(project, feature, needed):
            audience = self._audience
            if audience.is_private:
                return ProjectAccess(self._account, project, sees_confidential=role >= Role.PLANNER)
            # The run has its own project's code and item anyway, but not its logs.
            if project.id == self._launch.project.id and feature != "builds":
                own_issue = audience.confidential_issue if role >= Role.PLANNER else None
                return ProjectAccess(self._account, project, own_issue=own_issue)
            if audience.sees(project, feature):
                return ProjectAccess(self._account, project)
        if project.visibility == "public" and feature not in project.members_only:
            return ProjectAccess(self._as_outsider(subject, project), project)
        return None

    def _author_reads(self, project: Project, feature: str, needed: Role) -> bool:
        """Return whether the author who steers the run, if any, can read the feature."""
        if (author := self._launch.steered_by) is None:
            return True
        role = self._manager.role(project.id, author.id)
        if project.id == self._launch.project.id:
            return reads_at_home(project, role, feature, needed)
        return role >= needed

    def heard_notes(self, notes: Sequence[Note]) -> list[Note]:
        """Leave out, for a scheduled run, the notes of all but its own project's members and Bellpull."""
        if not self._launch.is_scheduled:
            return list(notes)
        authors = {note.author.id for note in notes}.difference(self.account_ids)
        strangers = set(self._manager.lacking_role(self._launch.project.id, sorted(authors), Role.GUEST))
        return [note for note in notes if note.author.id not in strangers]

    def heard_threads(self, rows: Iterable[object]) -> list[Discussion]:
        """Return GitLab's threads with only those notes. A thread may be left with none."""
        threads = list(map(Discussion.model_validate, rows))
        heard = {note.id for note in self.heard_notes([note for each in threads for note in each.notes])}
        return [
            each.model_copy(update={"notes": [note for note in each.notes if note.id in heard]})
            for each in threads
        ]

    def pause(self) -> int:
        """Return how many seconds an agent must not read, to leave both accounts calls for other requests."""
        now = self._services.clock()
        return max(each.allowance.pause_for_agents(now) for each in (self._manager, self._account))

    def _as_outsider(self, subject: Readable, project: Project) -> GitLab:
        """Return a client that is no member, so that GitLab itself decides what the public may see.

        The account serves where it can, since GitLab.com allows only 60 calls an hour without a token.
        It never serves for logs: an admin's account would get a debug log with no membership.
        """
        if subject == "logs" or self._account.has_access(project.id, Role.GUEST):
            return self._services.gitlab.anonymous
        return self._account

    def _project_and_role(self, id_or_path: int | str) -> tuple[Project, int] | None:
        if id_or_path not in self._known:
            if (project := self._account.project(id_or_path)) is None:
                self._known[id_or_path] = None
            else:
                role = run_role(self._manager, project.id, self._launch.service_account, self._launch.link)
                self._known[id_or_path] = self._known[project.id] = project, role
        return self._known[id_or_path]

    @cached_property
    def _audience(self) -> Audience:
        is_limited = self._config.merged.limit_reads_to_audience or self._launch.steered_by is not None
        return audience_of(self._manager, self._launch) if is_limited else PRIVATE
