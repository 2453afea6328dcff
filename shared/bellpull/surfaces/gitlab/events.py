"""The fields of GitLab's webhook payloads that Bellpull uses. Old versions leave many out."""

from typing import Any

from pydantic import field_validator, model_validator

from bellpull.domain import Record, Resource
from bellpull.trigger_table import AUTOMATIC, EventType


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
    action: str | None = None
    author_id: int | None = None
    updated_by_id: int | None = None


class NoteEvent(Record):
    project_id: int
    project: EventProject
    object_attributes: _NoteAttributes
    issue: _Numbered | None = None
    merge_request: _Numbered | None = None
    is_plain_reply: bool = False
    """Whether the note was queued only since it may answer a question. The edge adds this field."""

    @property
    def resource(self) -> Resource | None:
        if self.merge_request:
            return Resource(kind="merge_request", iid=self.merge_request.iid)
        return Resource(kind="issue", iid=self.issue.iid) if self.issue else None


class _PipelineAttributes(Record):
    id: int
    name: str | None = None
    status: str


class _PipelineMergeRequest(_Numbered):
    target_project_id: int


class PipelineEvent(Record):
    project: EventProject
    object_attributes: _PipelineAttributes
    merge_request: _PipelineMergeRequest | None = None


class EventUser(Record):
    id: int | None = None
    username: str
    re_requested: bool = False


class PeopleChange(Record):
    previous: list[EventUser]
    current: list[EventUser]

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        # GitLab's documentation shows a re-request as [old, new], although its code sends an object.
        return dict(zip(("previous", "current"), value, strict=False)) if isinstance(value, list) else value

    @field_validator("previous", "current", mode="before")
    @classmethod
    def _nobody(cls, value: Any) -> Any:
        return value or []


class _Changes(Record):
    assignees: PeopleChange | None = None
    reviewers: PeopleChange | None = None
    total_time_spent: Any = None


class _LastCommit(Record):
    id: str


class _ItemAttributes(_Numbered):
    action: str
    updated_at: str
    actioned_at: str | None = None
    last_commit: _LastCommit | None = None


class ItemEvent(Record):
    """Something happened to an issue or merge request."""

    object_kind: str
    delivery_id: str | None = None
    user: EventUser
    project: EventProject
    object_attributes: _ItemAttributes
    changes: _Changes = _Changes.model_construct()
    assignees: list[EventUser] | None = None
    reviewers: list[EventUser] | None = None
    added_names: tuple[str, ...] = ()
    """The `@names` that are new in the description. The edge adds this field."""
    # The edge adds the following fields too.
    added_lines: tuple[str, ...] | None = None
    """Digests of the new lines with a mention, if one of the names was in the description before."""
    added_labels: tuple[str, ...] = ()
    was_pushed: bool | str = False
    automatic: frozenset[EventType] = frozenset()
    """The automatic triggers whose tests passed at the edge."""

    @model_validator(mode="before")
    @classmethod
    def _with_automatic(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return fields | {
            "automatic": {name for name, each in AUTOMATIC.items() if fields.get(each.queued_as)}
        }

    @property
    def acted_at(self) -> str:
        """Return the time of the action, which distinguishes it from other actions of its kind."""
        return self.object_attributes.actioned_at or self.object_attributes.updated_at

    @property
    def head(self) -> str | None:
        commit = self.object_attributes.last_commit
        return commit.id if commit else None

    @property
    def resource(self) -> Resource:
        iid = self.object_attributes.iid
        return Resource(kind="merge_request" if self.object_kind == "merge_request" else "issue", iid=iid)


class ProjectEvent(Record):
    path_with_namespace: str
