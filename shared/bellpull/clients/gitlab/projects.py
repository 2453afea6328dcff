"""The GitLab calls about the instance, its groups and projects, and their webhooks and deploy tokens."""

from collections.abc import Mapping
from typing import Any

from bellpull.clients.gitlab.lists import one_page
from bellpull.clients.gitlab.models import (
    DeployToken,
    MergeSettings,
)
from bellpull.clients.gitlab.transport import Transport, segment, suppress_refusal
from bellpull.domain import Project

_BELOW: dict[str, Any] = {"include_subgroups": "true", "with_shared": "false", "order_by": "id"}


def _projects_in(group: str) -> str:
    return f"/groups/{segment(group)}/projects"


def _project(data: Mapping[str, Any]) -> Project:
    return Project(
        id=data["id"],
        path=data["path_with_namespace"],
        web_url=data["web_url"],
        clone_url=data["http_url_to_repo"],
        default_branch=None if data.get("empty_repo") else data.get("default_branch"),
        visibility=data.get("visibility", "private"),
        ci_config_path=data.get("ci_config_path") or None,
        has_merged_results_pipelines=bool(data.get("merge_pipelines_enabled")),
        members_only=_members_only(data),
        merge_request_template=data.get("merge_requests_template") or None,
        is_archived=bool(data.get("archived")),
        uses_sha256=data.get("repository_object_format") == "sha256",
    )


def _members_only(project: Mapping[str, Any]) -> tuple[str, ...]:
    features = ("issues", "merge_requests", "repository", "builds")
    closed = {name for name in features if project.get(f"{name}_access_level", "enabled") != "enabled"}
    if project.get("public_jobs") is False:
        closed.add("builds")
    return tuple(sorted(closed))


class ProjectCalls(Transport):
    def major_version(self) -> int:
        return int(self.call("get", "/version")["version"].partition(".")[0])

    def group_id(self, path: str) -> int | None:
        data = self.find(f"/groups/{segment(path)}", with_projects="false")
        return int(data["id"]) if data else None

    def fires_group_hooks(self, group: int | str) -> bool:
        """Return whether the group's plan fires group webhooks. Call this as an Owner.

        The hooks' own API answers on any tier, so this tries another paid feature.
        """
        with suppress_refusal(403, 404):
            self.call("get", f"/groups/{segment(group)}/audit_events", per_page=1)
            return True
        return False

    def project(self, id_or_path: int | str) -> Project | None:
        data = self.find(f"/projects/{segment(id_or_path)}")
        return _project(data) if data else None

    def merge_settings(self, project_id: int) -> MergeSettings:
        return MergeSettings.model_validate(self.find(f"/projects/{project_id}") or {})

    def group_projects(
        self, path: str, *, page: int, per_page: int, newest_first: bool = False
    ) -> tuple[list[Project], bool]:
        """Return one page of the projects in and below a group, and whether there is another page."""
        sort = "desc" if newest_first else "asc"
        found, next_page = one_page(self, _projects_in(path), page, per_page=per_page, sort=sort, **_BELOW)
        return [_project(data) for data in found], next_page is not None

    def newest_projects(self, path: str, count: int) -> tuple[list[Project], int | None]:
        """Return the newest projects in and below a group, and the total, counted up to 10,000."""
        response = self.request("get", _projects_in(path), page=1, per_page=count, sort="desc", **_BELOW)
        total = response.headers.get("x-total")
        return [_project(data) for data in response.json()], int(total) if total else None

    def put_hook(self, owner: str, settings: Mapping[str, Any]) -> None:
        """Add a webhook to a project or group, or update the one with the same URL."""
        existing = next(
            (hook for hook in self.pages(f"{owner}/hooks") if hook["url"] == settings["url"]), None
        )
        if existing:
            self.call("put", f"{owner}/hooks/{existing['id']}", **settings)
        else:
            self.call("post", f"{owner}/hooks", **settings)

    def create_project(self, group_id: int, name: str, description: str) -> Project:
        data = self.call(
            "post",
            "/projects",
            name=name,
            path=name,
            description=description,
            namespace_id=group_id,
            visibility="private",
            initialize_with_readme=True,
        )
        return _project(data)

    def create_deploy_token(self, project_id: int, name: str, expires_at: str) -> DeployToken:
        path = f"/projects/{project_id}/deploy_tokens"
        data = self.call("post", path, name=name, scopes=["read_repository"], expires_at=expires_at)
        return DeployToken.model_validate(data)

    def deploy_tokens(self, project_id: int) -> list[DeployToken]:
        return [
            DeployToken.model_validate(data) for data in self.pages(f"/projects/{project_id}/deploy_tokens")
        ]

    def delete_deploy_token(self, project_id: int, token_id: int) -> None:
        with suppress_refusal(404):
            self.call("delete", f"/projects/{project_id}/deploy_tokens/{token_id}")
