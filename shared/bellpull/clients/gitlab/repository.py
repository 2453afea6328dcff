"""The GitLab calls about a repository's files, commits and branches."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bellpull.clients.gitlab.lists import body_start, one_page
from bellpull.clients.gitlab.models import (
    Branch,
    Commit,
    Protection,
    TreeEntry,
)
from bellpull.clients.gitlab.transport import Transport, segment, suppress_refusal
from bellpull.errors import Refused


class RepositoryCalls(Transport):
    def file(self, project_id: int, path: str, ref: str) -> bytes | None:
        with suppress_refusal(404):
            url = f"/projects/{project_id}/repository/files/{segment(path)}/raw"
            return self.request("get", url, ref=ref).content
        return None

    def files_in(
        self, project_id: int, folder: str, ref: str, *, recursive: bool, page: int
    ) -> tuple[list[str], int | None]:
        """Return one page of the paths of a folder's files, and the number of the next page."""
        tree = f"/projects/{project_id}/repository/tree"
        with suppress_refusal(404):
            entries, next_page = one_page(self, tree, page, path=folder, ref=ref, recursive=recursive)
            return [entry["path"] for entry in entries if entry["type"] == "blob"], next_page
        return [], None

    def top_folder(self, project_id: int, ref: str) -> Iterator[TreeEntry]:
        return map(TreeEntry.model_validate, self.pages(f"/projects/{project_id}/repository/tree", ref=ref))

    def folder(self, project_id: int, path: str, ref: str) -> Iterator[TreeEntry]:
        """Yield a folder's entries, or none if it is missing."""
        has_begun = False
        try:
            for row in self.pages(f"/projects/{project_id}/repository/tree", ref=ref, path=path):
                has_begun = True
                yield TreeEntry.model_validate(row)
        except Refused as refusal:
            if has_begun or refusal.status != 404:
                raise

    def has_path(self, project_id: int, path: str, ref: str, *, is_folder: bool) -> bool:
        if is_folder:
            return any(self.folder(project_id, path, ref))
        with suppress_refusal(404):
            url = f"/projects/{project_id}/repository/files/{segment(path)}/raw"
            self.request("get", url, stream=True, ref=ref).close()
            return True
        return False

    def blob(self, project_id: int, sha: str, max_bytes: int) -> bytes:
        """Read the start of a blob, and stop once there are more than `max_bytes`."""
        return body_start(self, f"/projects/{project_id}/repository/blobs/{sha}/raw", max_bytes)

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

    def commit_named(self, project_id: int, sha: str) -> Commit | None:
        data = self.find(f"/projects/{project_id}/repository/commits/{segment(sha)}")
        return Commit.model_validate(data) if data else None

    def newest_commits(self, project_id: int, branch: str) -> list[Commit]:
        found = self.find(f"/projects/{project_id}/repository/commits", ref_name=branch, per_page=50)
        return [Commit.model_validate(data) for data in found or []]

    def holds(self, project_id: int, ref: str, sha: str) -> bool:
        """Return whether a commit is in the history of a branch or of another commit."""
        with suppress_refusal(400):  # One of the two does not exist.
            found = self.find(f"/projects/{project_id}/repository/merge_base", **{"refs[]": [ref, sha]})
            return found is not None and found["id"] == sha
        return False

    def branch(self, project_id: int, name: str) -> Branch | None:
        data = self.find(f"/projects/{project_id}/repository/branches/{segment(name)}")
        return Branch.model_validate(data) if data else None

    def protections(self, project_id: int) -> Iterator[Protection]:
        return map(Protection.model_validate, self.pages(f"/projects/{project_id}/protected_branches"))
