"""A group's workspace project, which holds the CI file and the model's key."""

import hashlib
import json
import re
from collections.abc import Mapping

from bellpull.catalog.config import MAX_MINUTES
from bellpull.catalog.images import holds_image
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.accounts import GitLabAccounts
from bellpull.clients.gitlab.api import GitLab
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Role
from bellpull.errors import FlowError, PassingFault, Reason, Refused
from bellpull.job_limits import SPARE_MINUTES
from bellpull.runners.gitlab.workspace_branch import protect
from bellpull.runners.gitlab.workspace_files import (
    DEFAULT_ENVIRONMENT,
    environment_file,
    environment_name,
    environment_path,
    workspace_files,
)
from bellpull.runners.gitlab.workspace_project import find_or_create
from bellpull.runners.gitlab.workspace_settings import CLOSED, put_settings
from bellpull.runners.job_script import script_digest
from bellpull.store.documents import Documents
from bellpull.store.groups import Workspace
from bellpull.store.launch import Launch, RunEnvironment

# Above every flow's own limit, which the job script enforces.
_JOB_TIMEOUT_MINUTES = MAX_MINUTES + SPARE_MINUTES
_REMEMBERED_ENVIRONMENTS = 200  # A forgotten environment only costs reading its file again.
COMMIT_MESSAGE = "Update the Bellpull job [skip ci]"
REMOVE_PUSH_RULES = "Remove that project's push rules, under Settings > Repository."
_BROKEN_PUSH_RULE = (
    "follow the pattern|forbidden pattern|prohibited by the pattern|DCO signoff|is not verified"
    "|cannot push commits for|not a member of team|name is inconsistent"
)


class Workspaces:
    def __init__(self, accounts: GitLabAccounts, known: Documents[Workspace], gateway_url: str) -> None:
        self._accounts, self._known, self._gateway_url = accounts, known, gateway_url

    def files(self, config: PlaceConfig, *, script: str = "") -> dict[str, str]:
        runner = config.settings.runner
        return workspace_files(
            gateway_url=self._gateway_url,
            image=config.top_level.image,
            tags=runner.tags,
            timeout_minutes=_JOB_TIMEOUT_MINUTES,
            script=script,
        )

    def known(self, group: str) -> Workspace | None:
        return self._known.get(group)

    def ensure(self, config: PlaceConfig, *, recheck: bool = False) -> Workspace:
        """Find or create the workspace. It costs no GitLab call while its files and settings are current."""
        group = config.top_level.path
        wanted = [self.files(config, script=script_digest()), config.settings.runner_account, CLOSED]
        digest = hashlib.sha256(json.dumps(wanted).encode()).hexdigest()
        known = None if recheck else self.known(group)
        if known and known.files_digest == digest:
            return known
        gitlab = self._accounts.acting_as(config.settings.manager_account)
        try:
            project = find_or_create(gitlab, group)
            put_settings(gitlab, project.id, keep_registry=holds_image(group, config.top_level.image))
            branch = project.default_branch or "main"
            protect(gitlab, project.id, branch)
            _commit_files(gitlab, group, project.id, branch, self.files(config))
            runner = config.account(config.settings.runner_account)
            if gitlab.role(project.id, runner.id) < Role.MAINTAINER:
                gitlab.add_member(f"/projects/{project.id}", runner.id, Role.MAINTAINER)
        except Refused as refusal:
            raise FlowError(Reason.WORKSPACE_PROJECT_ERROR, str(refusal)) from refusal
        except PassingFault:
            # It may be half done, with its branch unprotected, so the next try must not trust the row.
            if recheck and (known := self.known(group)):
                self._known.put(group, known.model_copy(update={"files_digest": ""}))
            raise
        workspace = Workspace(project_id=project.id, branch=branch, files_digest=digest)
        self._known.put(group, workspace)
        return workspace

    def offer(self, config: PlaceConfig, workspace: Workspace, launch: Launch) -> str:
        """Make sure that the workspace has the run's environment, and return the name that chooses it."""
        usual = config.top_level.image
        environment, on_kubernetes = (
            launch.environment or RunEnvironment(),
            config.settings.root_on_kubernetes,
        )
        text = environment_file(launch.image or usual, environment, on_kubernetes=on_kubernetes)
        if text == environment_file(usual, RunEnvironment()):
            return DEFAULT_ENVIRONMENT
        name = environment_name(text)
        if name not in workspace.environments:
            gitlab = self._accounts.acting_as(config.settings.manager_account)
            group, files = config.top_level.path, {environment_path(name): text}
            _commit_files(gitlab, group, workspace.project_id, workspace.branch, files)
            names = (*workspace.environments, name)[-_REMEMBERED_ENVIRONMENTS:]
            self._known.put(group, workspace.model_copy(update={"environments": names}))
        return name


def outdated_files(
    gitlab: GitLab, project_id: int, branch: str, files: Mapping[str, str]
) -> list[dict[str, str]]:
    """The commit actions that would bring the files up to date."""
    committed = {path: gitlab.file(project_id, path, branch) for path in files}
    return [
        {"action": "create" if committed[path] is None else "update", "file_path": path, "content": text}
        for path, text in files.items()
        if committed[path] != text.encode()
    ]


def _commit_files(gitlab: GitLab, group: str, project_id: int, branch: str, files: Mapping[str, str]) -> None:
    if not (actions := outdated_files(gitlab, project_id, branch, files)):
        return
    try:
        gitlab.commit(project_id, branch, COMMIT_MESSAGE, actions)
    except Refused as refusal:
        if refusal.status != 400:
            raise
        if re.search(_BROKEN_PUSH_RULE, str(refusal)):
            reason = str(refusal).partition(": ")[2].rstrip(".")
            detail = f"A push rule of {group}/{WORKSPACE_NAME} refuses the job's files: {reason}."
            raise FlowError(Reason.WORKSPACE_PROJECT_ERROR, f"{detail} {REMOVE_PUSH_RULES}") from refusal
        # A 400 is also how GitLab tells the loser of a race that the files are there.
        if outdated_files(gitlab, project_id, branch, files):
            raise PassingFault(str(refusal), max_tries=4) from refusal
