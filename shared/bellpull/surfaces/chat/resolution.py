"""Finds the person, project and account for a message. Each step has its own reason for failing."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from bellpull.catalog.flows import DEVELOPER
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.constants import WORKSPACE_NAME
from bellpull.reading.audience import Audience
from bellpull.surfaces import policy
from bellpull.surfaces.chat import naming, people
from bellpull.surfaces.chat.port import ChatRequest, Port
from bellpull.surfaces.chat.status import NOT_FOR_OUTSIDERS, NOT_IN_THIS_CHANNEL
from bellpull.trigger import FlowError, Project, Reason, Resource, Role, Run, ServiceAccount, Services, User

_SHARED = "This channel is shared with another organisation, whose people would read the answer."
_NAME_A_PROJECT = "No project is named, and this channel has none. Add a project's URL to your message."


def resolve(
    chat: Port, request: ChatRequest, text: str, opening: Callable[[], str]
) -> tuple[User, ServiceAccount, policy.Subject]:
    """Return the GitLab user who asks, the account that answers, and the request's subject.

    `opening` gives the text of the thread's first message.
    """
    services, settings = chat.services, chat.settings(request.person, request.place.channel)
    if settings is None:
        raise FlowError(Reason.NAMESPACE_NOT_CONFIGURED, "This workspace has left the configuration.")
    if request.is_shared and not settings.allows_outsiders:
        raise FlowError(Reason.UNAUTHORIZED, _SHARED, wording=NOT_IN_THIS_CHANNEL)
    if (user := people.linked_user(chat, request)) is None:
        raise FlowError(Reason.ACCOUNT_NOT_LINKED)
    if (namespace := people.namespace_of(chat, request)) is None:
        raise FlowError(Reason.NAMESPACE_NOT_CONFIGURED)
    policy.enabled_flow(services.config(namespace), DEVELOPER)
    gitlab = services.gitlab_manager(chat.config)
    profile = policy.cached_profile(gitlab, user.id)
    if profile is None or profile.bot:
        raise FlowError(Reason.UNAUTHORIZED, "The linked GitLab account is gone, or is a bot.")
    choice = _Choice(
        services, gitlab, user, namespace, _run_before(chat, request), opening, request.is_shared
    )
    project, resource = choice.project(text, settings.project)
    config = services.config(project.path)
    account = policy.enabled_flow(config, DEVELOPER).service_account
    resource = resource or choice.threads_item(project) or choice.numbered_issue(project, text)
    subject = policy.subject_of(gitlab, project, resource)
    if subject.is_confidential and request.is_shared and config.merged.limit_reads_to_audience:
        raise FlowError(Reason.UNSUPPORTED_RESOURCE, wording=NOT_FOR_OUTSIDERS)
    return user, account, subject


def _run_before(chat: Port, request: ChatRequest) -> Run | None:
    """Return the thread's newest earlier run that has a project, whether or not that run has ended.

    For a retry, the run that it repeats comes first.
    """
    store = chat.services.store
    thread = store.threads.get(chat.key_of(request.place))
    ahead = [*thread.past, *takewhile(lambda run_id: run_id != request.run_id, thread.line)]
    runs = map(store.runs.get, filter(None, [request.retry_of, *reversed(ahead)]))
    return next(
        (run for run in runs if run and run.origin and run.origin.project_id and not run.passed_on), None
    )


@dataclass(frozen=True)
class _Choice:
    """Chooses the project. A project that is hidden from the person is treated exactly as a missing one."""

    services: Services
    gitlab: GitLab
    user: User
    namespace: str
    before: Run | None
    opening: Callable[[], str]
    is_shared: bool

    def project(self, text: str, channels_project: str | None) -> tuple[Project, Resource | None]:
        if named := naming.by_url(text, self.services.gitlab.url):
            return self._allowed(self.gitlab.project(named.path)), named.resource
        for named in naming.by_path(text, self.namespace):
            if (project := self.gitlab.project(named.path)) and self._can_see(project):
                return self._allowed(project), named.resource
        if self.before and self.before.origin and self.before.origin.project_id:
            project = self.gitlab.project(self.before.origin.project_id)
            # The workspace is what is left when nobody chooses, and it depends on who asks.
            # A deleted one has another path or none, so the run's own record of it counts too.
            then = self.before.launch.project if self.before.launch else None
            if not any(each and each.is_workspace for each in (project, then)):
                return self._allowed(project), None
        if named := self._opening_item:
            # The person did not choose this link, so a link that they cannot use is no error.
            with suppress(FlowError):
                project = self._allowed(self.gitlab.project(named.path))
                policy.enabled_flow(self.services.config(project.path), DEVELOPER)
                return project, named.resource
        if channels_project:
            return self._allowed(self.gitlab.project(channels_project)), None
        return self._allowed(self._workspace(), _NAME_A_PROJECT), None

    def threads_item(self, project: Project) -> Resource | None:
        """Return the issue or merge request that the thread is about.

        An earlier run's item counts only while it is open.
        """
        launch = self.before.launch if self.before else None
        if launch is None or launch.project.id != project.id:
            named = self._opening_item
            return named.resource if named and named.path.lower() == project.path.lower() else None
        if not (number := launch.merge_request_id or launch.issue_id):
            return None
        resource = Resource(kind="merge_request" if launch.merge_request_id else "issue", iid=number)
        item = self.gitlab.item(project.id, resource)
        return resource if item and item.state == "opened" else None

    def numbered_issue(self, project: Project, text: str) -> Resource | None:
        """Return the issue that the text names by number, if that issue exists.

        A number may mean something else, so a missing issue is no error.
        """
        resource = naming.issue_by_number(text)
        return resource if resource and self._find(project, resource) else None

    @cached_property
    def _opening_item(self) -> naming.Named | None:
        """Return the item that the thread's first message links to.

        In a shared channel an outsider may have written the link, so there only a public item counts.
        """
        named = naming.item_by_url(self.opening(), self.services.gitlab.url)
        return named if named and (not self.is_shared or self._is_public(named)) else None

    def _is_public(self, named: naming.Named) -> bool:
        project, resource = self.gitlab.project(named.path), named.resource
        if not (project and resource and Audience("public").sees(project, f"{resource.kind}s")):
            return False
        item = self._find(project, resource)
        return item is not None and not item.confidential

    def _find(self, project: Project, resource: Resource) -> Item | None:
        with suppress_refusal(403):  # The project has turned its issues off.
            return self.gitlab.item(project.id, resource)
        return None

    def _can_see(self, project: Project) -> bool:
        return project.visibility == "public" or self.gitlab.role(project.id, self.user.id) >= Role.GUEST

    def _allowed(self, project: Project | None, detail: str = "") -> Project:
        return policy.developers_project(self.gitlab, self.user, project, detail)

    def _workspace(self) -> Project:
        policy.require_developer(people.group_role(self.gitlab, self.namespace, self.user), _NAME_A_PROJECT)
        group = self.namespace.partition("/")[0].lower()
        policy.enabled_flow(self.services.config(f"{group}/{WORKSPACE_NAME}"), DEVELOPER, _NAME_A_PROJECT)
        for recheck in (False, True):  # The one that is remembered may have been deleted.
            workspace = self.services.workspaces.ensure(self.services.config(group), recheck=recheck)
            if (project := self.gitlab.project(workspace.project_id)) and not project.is_deleted:
                return project
        raise FlowError(Reason.WORKSPACE_PROJECT_ERROR)
