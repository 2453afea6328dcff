"""The fields of GitLab's API objects that Bellpull uses."""

from collections.abc import Collection
from datetime import datetime

from bellpull.constants import PROGRESS_MARKER
from bellpull.domain import Record, User


class Profile(User):
    name: str = ""
    bot: bool = False


class RangeEnd(Record):
    line_code: str | None = None
    """The path's hash, the old line's number and the new line's, joined by `_`."""
    old_line: int | None = None
    new_line: int | None = None


class LineRange(Record):
    start: RangeEnd | None = None
    end: RangeEnd | None = None


class Position(Record):
    """Where in a diff a note stands."""

    old_path: str | None = None
    new_path: str | None = None
    old_line: int | None = None
    new_line: int | None = None
    head_sha: str | None = None
    base_sha: str | None = None
    line_range: LineRange | None = None


class Note(Record):
    id: int
    body: str
    author: User
    system: bool = False
    internal: bool = False
    position: Position | None = None
    created_at: str | None = None
    updated_at: str | None = None
    resolvable: bool = False
    resolved: bool | None = None
    resolved_by: User | None = None

    def is_progress_of(self, accounts: Collection[int]) -> bool:
        """Return whether this is a progress note by one of these accounts. Anybody can copy the marker."""
        return self.author.id in accounts and self.body.rpartition("\n")[2].startswith(PROGRESS_MARKER)

    @property
    def is_untouched(self) -> bool:
        """Whether the note is known to be unedited.

        An edit moves `updated_at`, but so does resolving the note or replying to it.
        """
        return self.created_at is not None and self.created_at == self.updated_at


class NoteEdit(Record):
    body: str
    editor: User | None
    """Who changed the text last. `None` if nobody has."""


class Discussion(Record):
    id: str
    notes: list[Note]


class HeadPipeline(Record):
    status: str
    id: int | None = None
    project_id: int | None = None
    web_url: str = ""
    started_at: str | None = None


class DiffEnds(Record):
    base_sha: str | None = None
    head_sha: str | None = None


class Milestone(Record):
    title: str


class Item(Record):
    """An issue or a merge request."""

    iid: int
    title: str
    description: str | None = None
    state: str
    web_url: str
    author: User | None = None
    assignees: tuple[User, ...] = ()
    confidential: bool = False
    imported: bool = False
    draft: bool = False
    labels: tuple[str, ...] = ()
    milestone: Milestone | None = None
    source_branch: str | None = None
    target_branch: str | None = None
    source_project_id: int | None = None
    sha: str | None = None
    head_pipeline: HeadPipeline | None = None
    diff_refs: DiffEnds | None = None
    """`None` until GitLab has made a merge request's diff, and in lists. An empty diff has them too."""
    prepared_at: str | None = None
    service_desk_reply_to: str | None = None
    """The address of whoever opened a Service Desk issue by e-mail."""

    @property
    def diff_base(self) -> str | None:
        return self.diff_refs.base_sha if self.diff_refs else None

    @property
    def texts(self) -> dict[str, str]:
        """The title and the description, without the white space that GitLab drops at any update."""
        return {
            "title": self.title.strip(),
            "description": (self.description or "").replace("\r", "").rstrip(),
        }


class Version(Record):
    """One version of a merge request: its head commit from a given time on."""

    head_commit_sha: str | None = None
    created_at: datetime


class MergeSettings(Record):
    """The project's settings that decide which commit messages its pipelines see, and what may merge."""

    merge_method: str = "merge"
    squash_option: str | None = None
    merge_commit_template: str | None = None
    squash_commit_template: str | None = None
    auto_devops_enabled: bool | None = None
    only_allow_merge_if_pipeline_succeeds: bool | None = None
    allow_merge_on_skipped_pipeline: bool | None = None


class Pipeline(Record):
    id: int
    status: str
    web_url: str
    ref: str = ""
    sha: str = ""
    source: str = ""
    project_id: int | None = None
    user: User | None = None


class PipelineJob(Record):
    id: int
    name: str
    stage: str = ""
    allow_failure: bool = False
    status: str = ""
    failure_reason: str | None = None
    is_trigger: bool = False
    """Whether it only starts another pipeline, and so has no log."""
    downstream_pipeline: Pipeline | None = None


class Commit(Record):
    id: str
    message: str = ""
    committer_name: str = ""
    parent_ids: list[str] = []  # noqa: RUF012 (pydantic copies defaults)


class Branch(Record):
    name: str
    protected: bool
    commit: Commit


class PushAccess(Record):
    access_level: int | None = None
    user_id: int | None = None
    group_id: int | None = None
    deploy_key_id: int | None = None


class Protection(Record):
    name: str
    """A branch's name, or a pattern with `*`."""
    push_access_levels: tuple[PushAccess, ...] = ()
    merge_access_levels: tuple[PushAccess, ...] = ()
    inherited: bool | None = None
    """Whether this is a group's rule, which no project can change."""


class TreeEntry(Record):
    id: str
    name: str
    mode: str


class FileDiff(Record):
    old_path: str
    new_path: str
    diff: str = ""
    new_file: bool = False
    deleted_file: bool = False
    generated_file: bool | None = None
    too_large: bool | None = None
    collapsed: bool | None = None


class DeployToken(Record):
    id: int
    name: str
    username: str
    token: str = ""
