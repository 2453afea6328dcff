"""What the signed webhook and the command share: a request that names its own project and flow."""

from typing import Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator
from pydantic_core import to_json

from bellpull.catalog.flows import DEFAULT_FLOW
from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.domain import WITH_HELP_TEXTS, Record
from bellpull.markdown import strip_invisible
from bellpull.services import Services
from bellpull.surfaces import is_deeper, policy
from bellpull.trigger import (
    Request,
    Resource,
    TriggerBundle,
    User,
    earlier_runs,
)

MAX_CONTEXT_BYTES = 64_000
MAX_CONTEXT_DEPTH = 16


class Task(Record):
    """What to run, and where."""

    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=WITH_HELP_TEXTS)

    goal: str = Field(max_length=MAX_REQUEST_CHARACTERS, pattern=r"\S")
    """What the agent is asked to do."""
    project: str = Field(max_length=900, pattern=r"^[\w.-]+(/[\w.-]+)+$")
    """The project's full path."""
    workflow_definition: str = DEFAULT_FLOW
    """A built-in flow's reference, or the name of a team's own flow."""
    flow_version: str | None = Field(default=None, max_length=40)
    issue_id: int | None = Field(default=None, ge=1)
    """An issue's number in the project."""
    merge_request_id: int | None = Field(default=None, ge=1)
    """A merge request's number in the project."""
    source_branch: str | None = Field(
        default=None, max_length=255, pattern=r"^[^\s~^:?*\[\\-][^\s~^:?*\[\\]*$"
    )
    """The branch to check out. By default the merge request's, else the project's default."""
    additional_context: dict[str, Any] | None = None
    """Given to the agent as JSON. Some flows read `finding`, `pipeline_id` or `jenkinsfile_path`."""
    thread: str | None = Field(default=None, min_length=1, max_length=200)
    """Requests with the same value take turns, and each sees the earlier ones with their answers."""

    @field_validator("additional_context")
    @classmethod
    def _bounded(cls, context: dict[str, Any] | None) -> dict[str, Any] | None:
        if is_deeper(context or {}, MAX_CONTEXT_DEPTH):
            raise ValueError(f"it may be nested {MAX_CONTEXT_DEPTH} levels deep")
        if len(to_json(context)) > MAX_CONTEXT_BYTES:
            raise ValueError(f"it may have {MAX_CONTEXT_BYTES:,} bytes")
        if context and isinstance(finding := context.get("finding"), dict):
            finding.pop("raw_source_code_extract", None)  # It can be a secret, and the request is stored.
        return context

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.merge_request_id and (self.issue_id or self.source_branch):
            raise ValueError("merge_request_id excludes issue_id and source_branch")
        return self

    @property
    def resource(self) -> Resource | None:
        if self.merge_request_id:
            return Resource(kind="merge_request", iid=self.merge_request_id)
        return Resource(kind="issue", iid=self.issue_id) if self.issue_id else None


class DirectRequest(Request):
    user: User
    task: Task


def bundle_for(
    services: Services, request: DirectRequest, event: str, thread_key: str | None = None
) -> TriggerBundle:
    task = request.task
    config = services.config(task.project)
    gitlab = services.gitlab_manager(config)
    no_developer = f"{request.user.username} is no Developer of a project {task.project}."
    project = policy.developers_project(gitlab, request.user, gitlab.project(task.project), no_developer)
    if project.path.lower() != config.path:
        config = services.config(project.path)  # It has moved, and GitLab followed the old path.
    flow = task.workflow_definition
    enabled = policy.enabled_flow(config, flow, f"{flow} is not enabled for {project.path}.")
    subject = policy.subject_of(gitlab, project, task.resource)
    earlier = earlier_runs(services, thread_key) if thread_key else []
    thread = policy.history(services, earlier, lambda run: run.request["task"]["goal"])
    return subject.bundle(
        request.user,
        enabled.service_account,
        flow,
        policy.compose(strip_invisible(task.goal), subject.passages(), thread),
        context=(task.additional_context or {}) | {"event": event},
        flow_version=task.flow_version,
        branch=task.source_branch,
        confidential=policy.any_confidential(earlier),
    )
