"""What is turned off in a workspace, because the agent can use the job's token, which is a Maintainer's."""

from typing import Any

from bellpull.clients.gitlab_api import GitLab

REGISTRY = "container_registry_access_level"
_VARIABLES = "ci_pipeline_variables_minimum_override_role"
CLOSED: dict[str, Any] = {
    "package_registry_access_level": "disabled",
    "packages_enabled": False,  # The same switch, by the name that an older GitLab knows.
    REGISTRY: "disabled",
    "model_registry_access_level": "disabled",
    "releases_access_level": "disabled",  # Making a release also makes its tag.
    "environments_access_level": "disabled",  # With their deployments.
    "infrastructure_access_level": "disabled",  # Terraform state.
    "ci_push_repository_for_job_token_allowed": False,
    _VARIABLES: "no_one_allowed",
}


def open_settings(gitlab: GitLab, project_id: int) -> dict[str, Any]:
    """The settings that are not closed, each with the value that closes it. Ask as a Maintainer."""
    project = gitlab.call("get", f"/projects/{project_id}")
    # A GitLab that does not show a setting does not have it.
    found = {name: value for name, value in CLOSED.items() if project.get(name, value) != value}
    if project.get(_VARIABLES) == "owner":
        # "owner" already keeps out the runner's account, and only an Owner may change that value.
        del found[_VARIABLES]
    return found


def close_settings(gitlab: GitLab, project_id: int, *, keep_registry: bool) -> None:
    changes = open_settings(gitlab, project_id)
    if keep_registry:
        changes.pop(REGISTRY, None)
    if changes:
        gitlab.call("put", f"/projects/{project_id}", **changes)
