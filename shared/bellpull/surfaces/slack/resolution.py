"""From a message to a person, a project and an account. Each step has its own reason for failing."""

from dataclasses import dataclass

from bellpull.catalog.flows import DEVELOPER
from bellpull.catalog.view import ConfigView, Consumer
from bellpull.clients.gitlab_api import GitLab
from bellpull.domain import WORKSPACE_NAME, Project, Resource, Role, ServiceAccount, User
from bellpull.errors import FlowError, Reason
from bellpull.services import Services
from bellpull.surfaces.gitlab.screening import cached_profile
from bellpull.surfaces.slack import naming, people
from bellpull.surfaces.slack.events import SlackRequest
from bellpull.surfaces.slack.wording import SHARED_CHANNEL

_NAME_A_PROJECT = "No project is named, and this channel has none. Add a project's URL to your message."


@dataclass(frozen=True)
class Resolved:
    gitlab: GitLab
    user: User
    account: ServiceAccount
    project: Project
    resource: Resource | None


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
    choice = _Choice(services, config, gitlab, user, namespace)
    project, resource = choice.make(text, workspace.channels.get(request.place.channel))
    return Resolved(gitlab, user, _consumer(services, project.path).service_account, project, resource)


def _consumer(services: Services, path: str, detail: str = "") -> Consumer:
    if (consumer := services.config(path).consumer(DEVELOPER)) is None:
        raise FlowError(Reason.FLOW_NOT_ENABLED, detail)
    return consumer


@dataclass(frozen=True)
class _Choice:
    """Chooses the project. One that is hidden from the person is treated exactly as one that is missing."""

    services: Services
    config: ConfigView
    gitlab: GitLab
    user: User
    namespace: str

    def make(self, text: str, channels_project: str | None) -> tuple[Project, Resource | None]:
        if named := naming.by_url(text, self.services.gitlab.url):
            return self._allowed(self.gitlab.project(named.path)), named.resource
        for named in naming.by_path(text, self.namespace):
            if (project := self.gitlab.project(named.path)) and self._can_see(project):
                return self._allowed(project), named.resource
        if channels_project:
            return self._allowed(self.gitlab.project(channels_project)), None
        return self._allowed(self._workspace(), _NAME_A_PROJECT), None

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
            workspace = self.services.workspaces.ensure(group, self.config, recheck=recheck)
            if project := self.gitlab.project(workspace.project_id):
                return project
        raise FlowError(Reason.WORKSPACE_PROJECT_ERROR)
