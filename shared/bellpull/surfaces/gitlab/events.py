"""The fields of GitLab's webhook payloads that Bellpull uses. Old versions leave many out."""

from bellpull.domain import Record, Resource


class EventProject(Record):
    id: int | None = None
    path_with_namespace: str


class _Numbered(Record):
    iid: int


class _NoteAttributes(Record):
    id: int
    noteable_type: str
    noteable_id: int | None = None
    commit_id: str | None = None
    discussion_id: str | None = None


class NoteEvent(Record):
    project_id: int
    project: EventProject
    object_attributes: _NoteAttributes
    issue: _Numbered | None = None
    merge_request: _Numbered | None = None

    @property
    def resource(self) -> Resource | None:
        if self.merge_request:
            return Resource(kind="merge_request", iid=self.merge_request.iid)
        return Resource(kind="issue", iid=self.issue.iid) if self.issue else None


class _PipelineAttributes(Record):
    id: int
    name: str | None = None
    status: str


class PipelineEvent(Record):
    project: EventProject
    object_attributes: _PipelineAttributes
