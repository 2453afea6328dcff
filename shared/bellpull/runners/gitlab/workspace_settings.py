"""What is turned off in a workspace, because the agent can use the job's token, which is a Maintainer's."""

from typing import Any

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import suppress_refusal

REGISTRY = "container_registry_access_level"
_VARIABLES = "ci_pipeline_variables_minimum_override_role"
_SUBJECT = "ci_id_token_sub_claim_components"
_CI_FILE = ".gitlab-ci.yml"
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
    """Return the settings of `CLOSED` that the project lacks. `gitlab` must act as a Maintainer."""
    return _open_in(gitlab.call("get", f"/projects/{project_id}"))


def _open_in(project: dict[str, Any]) -> dict[str, Any]:
    # A GitLab that does not show a setting does not have it.
    found = {name: value for name, value in CLOSED.items() if project.get(name, value) != value}
    if project.get(_VARIABLES) == "owner":
        # "owner" already keeps out the runner's account, and only an Owner may change that value.
        del found[_VARIABLES]
    return found


def put_settings(gitlab: GitLab, project_id: int, *, keep_registry: bool) -> None:
    """Apply the settings of `CLOSED`, and undo any setting that would keep the job from running."""
    path = f"/projects/{project_id}"
    project = gitlab.call("get", path)
    changes = _open_in(project)
    if project.get("ci_config_path") not in (None, "", _CI_FILE):  # An instance can have its own default.
        changes["ci_config_path"] = _CI_FILE
    if keep_registry:
        changes.pop(REGISTRY, None)
    if changes:
        gitlab.call("put", path, **changes)
    # GitLab gives no ID token whose subject has a path that another project once had. Bellpull never
    # reads the subject. Before 19.1 there is no such rule, and no subject without the path.
    if "project_path" in project.get(_SUBJECT, ()):
        with suppress_refusal(400):
            gitlab.call("put", path, **{_SUBJECT: ["project_id", "ref_type", "ref"]})
