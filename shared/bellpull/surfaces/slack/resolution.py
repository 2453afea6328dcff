"""From a message to a person, a project and an account. Each step has its own reason for failing."""

from dataclasses import dataclass
from itertools import takewhile

from bellpull.catalog.flows import DEVELOPER
from bellpull.catalog.view import EnabledFlow, GlobalConfig
from bellpull.clients.gitlab_api import GitLab
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Project, Resource, Role, ServiceAccount, User
from bellpull.errors import FlowError, Reason
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.surfaces.policy import cached_profile
from bellpull.surfaces.slack import naming, people
from bellpull.surfaces.slack.events import SlackRequest
from bellpull.surfaces.slack.wording import SHARED_CHANNEL
from bellpull.trigger import earlier_runs

_NAME_A_PROJECT = "No project is named, and this channel has none. Add a project's URL to your message."


@dataclass(frozen=True)
class Resolved:
    gitlab: GitLab
    user: User
    account: ServiceAccount
    project: Project
    resource: Resource | None
    follows_confidential: bool
    """Whether the thread has been about confidential work, which its history then holds."""


def resolve(services: Services, request: SlackRequest, text: str) -> Resolved:
    config = services.config()
    if (workspace := config.settings.slack.workspaces.get(request.person.workspace_id)) is None:
        raise FlowError(Reason.NAMESPACE_NOT_CONFIGURED, "This workspace has left the configuration.")
    if request.is_shared and request.place.channel not in workspace.shared_channels:
        raise FlowError(Reason.UNAUTHORIZED, SHARED_CHANNEL)
    if (user := people.linked_user(services, config, request.person)) is None:
        raise FlowError(Reason.ACCOUNT_NOT_LINKED)
    if (namespace := people.namespace_of(services, config, request.person)) is None:
        raise FlowError(Reason.NAMESPACE_NOT_CONFIGURED)
    _consumer(services, namespace)
    gitlab = services.gitlab_manager(config)
    if (profile := cached_profile(gitlab, user.id)) is None or profile.bot:
        raise FlowError(Reason.UNAUTHORIZED, "The linked GitLab account is gone, or is a bot.")
    before = _run_before(services, request)
    choice = _Choice(services, config, gitlab, user, namespace, before)
    project, resource = choice.make(text, workspace.channels.get(request.place.channel))
    account = _consumer(services, project.path).service_account
    ended = earlier_runs(services, request.place.thread_key) if before else []
    return Resolved(
        gitlab, user, account, project, resource, any(run.launch and run.launch.confidential for run in ended)
    )


def _run_before(services: Services, request: SlackRequest) -> Run | None:
    """The newest request ahead of this one in its thread, ended or not, that got as far as a project."""
    thread = services.store.threads.get(request.place.thread_key)
    ahead = [*thread.past, *takewhile(lambda run_id: run_id != request.run_id, thread.line)]
    return next((run for run in map(services.store.runs.get, reversed(ahead)) if run and run.origin), None)


def _consumer(services: Services, path: str, detail: str = "") -> EnabledFlow:
    if (consumer := services.config(path).consumer(DEVELOPER)) is None:
        raise FlowError(Reason.FLOW_NOT_ENABLED, detail)
    return consumer


@dataclass(frozen=True)
class _Choice:
    """Chooses the project. One that is hidden from the person is treated exactly as one that is missing."""

    services: Services
    config: GlobalConfig
    gitlab: GitLab
    user: User
    namespace: str
    before: Run | None

    def make(self, text: str, channels_project: str | None) -> tuple[Project, Resource | None]:
        project, resource = self._project(text, channels_project)
        return project, resource or self._threads_item(project)

    def _project(self, text: str, channels_project: str | None) -> tuple[Project, Resource | None]:
        if named := naming.by_url(text, self.services.gitlab.url):
            return self._allowed(self.gitlab.project(named.path)), named.resource
        for named in naming.by_path(text, self.namespace):
            if (project := self.gitlab.project(named.path)) and self._can_see(project):
                return self._allowed(project), named.resource
        if self.before and self.before.origin and self.before.origin.project_id:
            project = self.gitlab.project(self.before.origin.project_id)
            # The workspace is what is left when nobody chooses, and it depends on who asks.
            if not (project and project.is_workspace):
                return self._allowed(project), None
        if channels_project:
            return self._allowed(self.gitlab.project(channels_project)), None
        return self._allowed(self._workspace(), _NAME_A_PROJECT), None

    def _threads_item(self, project: Project) -> Resource | None:
        """The issue or merge request that the thread is about, while it is open."""
        launch = self.before.launch if self.before else None
        if launch is None or launch.project.id != project.id:
            return None
        if not (number := launch.merge_request_id or launch.issue_id):
            return None
        resource = Resource(kind="merge_request" if launch.merge_request_id else "issue", iid=number)
        item = self.gitlab.item(project.id, resource)
        return resource if item and item.state == "opened" else None

    def _can_see(self, project: Project) -> bool:
        return project.visibility == "public" or self.gitlab.role(project.id, self.user.id) >= Role.GUEST

    def _allowed(self, project: Project | None, detail: str = "") -> Project:
        if project is None or self.gitlab.role(project.id, self.user.id) < Role.DEVELOPER:
            raise FlowError(Reason.UNAUTHORIZED, detail)
        return project

    def _workspace(self) -> Project:
        if people.group_role(self.gitlab, self.namespace, self.user) < Role.DEVELOPER:
            raise FlowError(Reason.UNAUTHORIZED, _NAME_A_PROJECT)
        group = self.namespace.partition("/")[0].lower()
        _consumer(self.services, f"{group}/{WORKSPACE_NAME}", _NAME_A_PROJECT)
        for recheck in (False, True):  # The one that is remembered may have been deleted.
            workspace = self.services.workspaces.ensure(self.services.config(group), recheck=recheck)
            if project := self.gitlab.project(workspace.project_id):
                return project
        raise FlowError(Reason.WORKSPACE_PROJECT_ERROR)
