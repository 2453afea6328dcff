"""The GitLab calls about issues, merge requests and their notes."""

from collections.abc import Iterator
from typing import Any

from bellpull.clients.gitlab.models import (
    Discussion,
    Item,
    Note,
    NoteEdit,
    Version,
)
from bellpull.clients.gitlab.transport import Transport, segment
from bellpull.domain import Resource


def item_path(project_id: int, resource: Resource) -> str:
    return f"/projects/{project_id}/{resource.kind}s/{resource.iid}"


class ItemCalls(Transport):
    def item(self, project_id: int, resource: Resource) -> Item | None:
        data = self.find(item_path(project_id, resource))
        return Item.model_validate(data) if data else None

    def merge_requests_from(self, project_id: int, branch: str, state: str = "opened") -> list[Item]:
        found = self.call("get", f"/projects/{project_id}/merge_requests", source_branch=branch, state=state)
        return [item for item in map(Item.model_validate, found) if item.source_project_id == project_id]

    def create_merge_request(self, project_id: int, **fields: Any) -> Item:
        return Item.model_validate(self.call("post", f"/projects/{project_id}/merge_requests", **fields))

    def versions(self, project_id: int, iid: int) -> Iterator[Version]:
        """Return a merge request's versions, newest first."""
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
        """Return a note's text and its last editor, or `None` if the note is missing.

        Only GraphQL tells who edited a note. The text comes in the same answer, so the two agree.
        """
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

    def set_resolved(self, parent: str, discussion_id: str, *, resolved: bool) -> None:
        self.call("put", f"{parent}/discussions/{discussion_id}", resolved=resolved)

    def threads_hold_auto_merge(self, merge_request: str) -> bool:
        """Return whether the merge request at this path is set to auto-merge, and open threads block it."""
        found = self.call("get", merge_request)
        # GitLab has this older name for every kind of auto-merge, and keeps it set after the merge.
        is_set = found["state"] == "opened" and found.get("merge_when_pipeline_succeeds")
        return bool(is_set and not found.get("blocking_discussions_resolved"))

    def edit_note(self, parent: str, discussion_id: str, note_id: int, body: str) -> None:
        self.call("put", f"{parent}/discussions/{discussion_id}/notes/{note_id}", body=body)
