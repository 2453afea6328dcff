"""The GitLab calls that Bellpull makes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bellpull.clients.gitlab.lists import log_ends
from bellpull.clients.gitlab.models import (
    Branch,
    Commit,
    DeployToken,
    Discussion,
    Item,
    MergeSettings,
    Note,
    NoteEdit,
    Pipeline,
    PipelineJob,
    Profile,
    Protection,
    TreeEntry,
    Version,
)
from bellpull.clients.gitlab.transport import Transport, segment, suppress_refusal
from bellpull.domain import Project, Resource, Role
from bellpull.errors import PassingFault, Refused


def item_path(project_id: int, resource: Resource) -> str:
    return f"/projects/{project_id}/{resource.kind}s/{resource.iid}"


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


def _access_level(member: Mapping[str, Any] | None) -> int:
    """Blocked accounts and unapproved memberships have none."""
    if (
        not member
        or member.get("state", "active") != "active"
        or member.get("membership_state") == "awaiting"
    ):
        return Role.NONE
    return int(member["access_level"])


class GitLab(Transport):
    """GitLab as one account sees it. Look-ups give `None` for what is missing or invisible."""

    def user(self, user_id: int) -> Profile | None:
        data = self.find(f"/users/{user_id}")
        return Profile.model_validate(data) if data else None

    def user_named(self, username: str) -> Profile | None:
        found = self.call("get", "/users", username=username)
        return Profile.model_validate(found[0]) if found else None

    def role(self, project_id: int, user_id: int) -> int:
        return self.role_in(f"/projects/{project_id}", user_id)

    def role_in(self, owner: str, user_id: int) -> int:
        return _access_level(self.find(f"{owner}/members/all/{user_id}"))

    def least_role(self, project_id: int, user_ids: Sequence[int]) -> int:
        """One call for several people. GitLab allows only 200 of these a minute."""
        found = self.call("get", f"/projects/{project_id}/members/all", **{"user_ids[]": list(user_ids)})
        members = {member["id"]: member for member in found}
        return min(_access_level(members.get(user_id)) for user_id in user_ids)

    def lacking_role(self, project_id: int, user_ids: Sequence[int], role: Role) -> list[int]:
        """Those who have less. Direct members come first: requests need the 200 calls of `least_role`."""
        lacking = list(user_ids)
        for path in (f"/projects/{project_id}/members", f"/projects/{project_id}/members/all"):
            batches = [lacking[start : start + 100] for start in range(0, len(lacking), 100)]
            found = (member for ids in batches for member in self.pages(path, **{"user_ids[]": ids}))
            having = {member["id"] for member in found if _access_level(member) >= role}
            lacking = [user_id for user_id in lacking if user_id not in having]
        return lacking

    def has_access(self, project_id: int, role: Role) -> bool:
        """Whether the caller's role holds yet. The list of members shows it before it does."""
        only = {"id_after": project_id - 1, "id_before": project_id + 1}
        return bool(self.call("get", "/projects", min_access_level=int(role), simple="true", **only))

    def add_member(self, owner: str, user_id: int, role: Role) -> None:
        """Add a direct member to a project or group, or set the role of one who is there."""
        with suppress_refusal(409):
            self.call("post", f"{owner}/members", user_id=user_id, access_level=int(role))
            return
        self.call("put", f"{owner}/members/{user_id}", access_level=int(role))

    def group_id(self, path: str) -> int | None:
        data = self.find(f"/groups/{segment(path)}", with_projects="false")
        return int(data["id"]) if data else None

    def fires_group_hooks(self, group: int | str) -> bool:
        """Ask as an Owner. The hooks' own API answers on any tier, so this tries another paid feature."""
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
        """One page of the projects in and below a group, and whether there is another."""
        projects, headers = self._projects_in(path, page, per_page, "desc" if newest_first else "asc")
        return projects, bool(headers.get("x-next-page"))

    def newest_projects(self, path: str, count: int) -> tuple[list[Project], int | None]:
        """The newest in and below a group, and how many it has. GitLab does not count beyond 10,000."""
        projects, headers = self._projects_in(path, 1, count, "desc")
        total = headers.get("x-total")
        return projects, int(total) if total else None

    def _projects_in(
        self, path: str, page: int, per_page: int, sort: str
    ) -> tuple[list[Project], Mapping[str, str]]:
        response = self.request(
            "get",
            f"/groups/{segment(path)}/projects",
            include_subgroups="true",
            with_shared="false",
            order_by="id",
            sort=sort,
            page=page,
            per_page=per_page,
        )
        return [_project(data) for data in response.json()], response.headers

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

    def item(self, project_id: int, resource: Resource) -> Item | None:
        data = self.find(item_path(project_id, resource))
        return Item.model_validate(data) if data else None

    def merge_requests_from(self, project_id: int, branch: str, state: str = "opened") -> list[Item]:
        found = self.call("get", f"/projects/{project_id}/merge_requests", source_branch=branch, state=state)
        return [item for item in map(Item.model_validate, found) if item.source_project_id == project_id]

    def major_version(self) -> int:
        return int(self.call("get", "/version")["version"].partition(".")[0])

    def versions(self, project_id: int, iid: int) -> Iterator[Version]:
        """Newest first."""
        return map(
            Version.model_validate, self.pages(f"/projects/{project_id}/merge_requests/{iid}/versions")
        )

    def retitle(self, parent: str, title: str) -> None:
        self.call("put", parent, title=title)

    def newest_notes(self, parent: str) -> list[Note]:
        return [Note.model_validate(data) for data in self.call("get", f"{parent}/notes", per_page=50)]

    def discussion(self, parent: str, discussion_id: str) -> Discussion | None:
        data = self.find(f"{parent}/discussions/{segment(discussion_id)}")
        return Discussion.model_validate(data) if data else None

    def discussions(self, parent: str) -> Iterator[Discussion]:
        return map(Discussion.model_validate, self.pages(f"{parent}/discussions"))

    def last_edit(self, note_id: int) -> NoteEdit | None:
        """Only GraphQL tells who edited a note. The text comes in the same answer, so the two agree."""
        query = "query($id: NoteID!) { note(id: $id) { body lastEditedBy { id username } } }"
        note = self.graphql(query, id=f"gid://gitlab/Note/{note_id}")["note"]
        if note is None:
            return None
        editor = note["lastEditedBy"]
        if editor:
            editor = editor | {"id": editor["id"].rpartition("/")[2]}
        return NoteEdit(body=note["body"], editor=editor)

    def start_discussion(self, parent: str, body: str) -> Discussion:
        return Discussion.model_validate(self.call("post", f"{parent}/discussions", body=body))

    def comment(self, parent: str, body: str) -> None:
        self.call("post", f"{parent}/notes", body=body)

    def reply(self, parent: str, discussion_id: str, body: str) -> Note:
        return Note.model_validate(
            self.call("post", f"{parent}/discussions/{discussion_id}/notes", body=body)
        )

    def edit_note(self, parent: str, discussion_id: str, note_id: int, body: str) -> None:
        self.call("put", f"{parent}/discussions/{discussion_id}/notes/{note_id}", body=body)

    def file(self, project_id: int, path: str, ref: str) -> bytes | None:
        with suppress_refusal(404):
            url = f"/projects/{project_id}/repository/files/{segment(path)}/raw"
            return self.request("get", url, ref=ref).content
        return None

    def files_in(
        self, project_id: int, folder: str, ref: str, *, recursive: bool, page: int
    ) -> tuple[list[str], int | None]:
        """One page of the paths of a folder's files, and the number of the next page."""
        query: dict[str, Any] = {"path": folder, "ref": ref, "recursive": recursive, "page": page}
        with suppress_refusal(404):
            response = self.request("get", f"/projects/{project_id}/repository/tree", per_page=100, **query)
            paths = [entry["path"] for entry in response.json() if entry["type"] == "blob"]
            return paths, page + 1 if response.headers.get("x-next-page") else None
        return [], None

    def top_folder(self, project_id: int, ref: str) -> Iterator[TreeEntry]:
        return map(TreeEntry.model_validate, self.pages(f"/projects/{project_id}/repository/tree", ref=ref))

    def commit(
        self, project_id: int, branch: str, message: str, actions: Sequence[Mapping[str, Any]], **options: Any
    ) -> str:
        path = f"/projects/{project_id}/repository/commits"
        if options.get("start_sha"):
            # GitLab would check `last_commit_id` against the default branch, and not against that commit.
            actions = [{key: each[key] for key in each if key != "last_commit_id"} for each in actions]
        return str(
            self.call("post", path, branch=branch, commit_message=message, actions=actions, **options)["id"]
        )

    def holds(self, project_id: int, ref: str, sha: str) -> bool:
        """Whether a commit is in the history of a branch or of another commit."""
        with suppress_refusal(400):  # One of the two does not exist.
            found = self.find(f"/projects/{project_id}/repository/merge_base", **{"refs[]": [ref, sha]})
            return found is not None and found["id"] == sha
        return False

    def blob(self, project_id: int, sha: str, max_bytes: int) -> bytes:
        """The reading stops once there are more than `max_bytes`."""
        content = b""
        for chunk in self.chunks(f"/projects/{project_id}/repository/blobs/{sha}/raw"):
            content += chunk
            if len(content) > max_bytes:
                break
        return content

    def commit_identity(self) -> tuple[str, str]:
        """The name and the address by which GitLab knows this account's commits."""
        own = self.call("get", "/user")
        return own["name"], own.get("commit_email") or own["email"]

    def branch(self, project_id: int, name: str) -> Branch | None:
        data = self.find(f"/projects/{project_id}/repository/branches/{segment(name)}")
        return Branch.model_validate(data) if data else None

    def protections(self, project_id: int) -> Iterator[Protection]:
        return map(Protection.model_validate, self.pages(f"/projects/{project_id}/protected_branches"))

    def newest_commits(self, project_id: int, branch: str) -> list[Commit]:
        found = self.find(f"/projects/{project_id}/repository/commits", ref_name=branch, per_page=50)
        return [Commit.model_validate(data) for data in found or []]

    def create_merge_request(self, project_id: int, **fields: Any) -> Item:
        return Item.model_validate(self.call("post", f"/projects/{project_id}/merge_requests", **fields))

    def commit_named(self, project_id: int, sha: str) -> Commit | None:
        data = self.find(f"/projects/{project_id}/repository/commits/{segment(sha)}")
        return Commit.model_validate(data) if data else None

    def newest_failed_pipeline(self, project_id: int, ref: str) -> Pipeline | None:
        found = self.call("get", f"/projects/{project_id}/pipelines", ref=ref, status="failed", per_page=1)
        return Pipeline.model_validate(found[0]) if found else None

    def failed_jobs(self, project_id: int, pipeline_id: int, kind: str = "jobs") -> list[PipelineJob]:
        """`kind` is `bridges` for those that start another pipeline."""
        return self.first_failed_jobs(project_id, pipeline_id, kind)[0]

    def first_failed_jobs(
        self, project_id: int, pipeline_id: int, kind: str
    ) -> tuple[list[PipelineJob], int]:
        """One page of the jobs that fail a pipeline, and how many failed jobs lie beyond it."""
        path, per_page = f"/projects/{project_id}/pipelines/{pipeline_id}/{kind}", 100
        response = self.request("get", path, scope="failed", per_page=per_page)
        jobs = [job for job in map(PipelineJob.model_validate, response.json()) if not job.allow_failure]
        return jobs, max(0, int(response.headers.get("x-total") or 0) - per_page)

    def log_tail(self, project_id: int, job_id: int, max_bytes: int) -> str:
        start, _, end = log_ends(self, project_id, job_id, max_bytes)
        return (start + end)[-max_bytes:].decode(errors="replace")

    def create_pipeline(self, project_id: int, ref: str, inputs: Mapping[str, str]) -> Pipeline:
        try:
            data = self.call("post", f"/projects/{project_id}/pipeline", ref=ref, inputs=inputs)
        except Refused as refusal:
            # This one rate limit comes as a 400, with no Retry-After. Its window is a minute.
            if "Too many pipelines" in str(refusal):
                raise PassingFault("GitLab's limit on new pipelines is reached.", retry_after=60) from refusal
            raise
        return Pipeline.model_validate(data)

    def pipeline(self, project_id: int, pipeline_id: int) -> Pipeline | None:
        data = self.find(f"/projects/{project_id}/pipelines/{pipeline_id}")
        return Pipeline.model_validate(data) if data else None

    def pipelines_named(self, project_id: int, name: str, username: str) -> list[Pipeline]:
        found = self.call("get", f"/projects/{project_id}/pipelines", name=name, username=username)
        return [Pipeline.model_validate(data) for data in found]

    def cancel_pipeline(self, project_id: int, pipeline_id: int) -> None:
        self.call("post", f"/projects/{project_id}/pipelines/{pipeline_id}/cancel")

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
