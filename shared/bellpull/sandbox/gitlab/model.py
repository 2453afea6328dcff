"""What GitLab remembers. Plain data, so that the whole of it can be copied and restored."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import ip_address, ip_network
from typing import Any

Json = dict[str, Any]

FINAL_STATUSES = frozenset({"success", "failed", "canceled", "skipped"})
VISIBILITY_LEVELS = {"private": 0, "internal": 10, "public": 20}


class AccessLevel(IntEnum):
    NONE = 0
    GUEST = 10
    PLANNER = 15
    REPORTER = 20
    SECURITY_MANAGER = 25
    DEVELOPER = 30
    MAINTAINER = 40
    OWNER = 50


@dataclass(eq=False)
class User:
    id: int
    username: str
    name: str
    bot: bool = False
    state: str = "active"
    service_account_of: Group | None = None
    chosen_email: str | None = None
    admin: bool = False

    @property
    def email(self) -> str:
        return self.chosen_email or f"{self.username}@example.com"


@dataclass(eq=False)
class Token:
    id: int
    secret: str
    user: User
    name: str
    scopes: list[str]
    expires_at: str | None = None
    revoked: bool = False


@dataclass(eq=False)
class DeployToken:
    id: int
    secret: str
    name: str
    username: str
    scopes: list[str]
    expires_at: str | None


@dataclass(eq=False)
class Hook:
    id: int
    created_at: float
    settings: Json
    token: str | None = None
    signing_token: str | None = None
    failures: int = 0
    disabled_until: float = 0

    def alert_status(self, now: float) -> str:
        if self.failures >= 40:
            return "disabled"
        return "temporarily_disabled" if now < self.disabled_until else "executable"


@dataclass
class Variable:
    key: str
    value: str
    variable_type: str = "env_var"
    protected: bool = False
    masked: bool = False
    hidden: bool = False
    raw: bool = False
    environment_scope: str = "*"
    description: str | None = None


@dataclass(eq=False)
class Label:
    id: int
    name: str
    color: str = "#6699cc"
    description: str | None = None
    archived: bool = False


@dataclass(eq=False, kw_only=True)
class Container:
    """A group or a project: both have members, hooks, variables and a place in the hierarchy."""

    id: int
    name: str
    path: str
    parent: Group | None
    visibility: str
    created_at: float
    description: str = ""
    members: dict[int, AccessLevel] = field(default_factory=dict)
    hooks: dict[int, Hook] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    labels: dict[str, Label] = field(default_factory=dict)
    execution_policies: dict[str, list[Json]] = field(default_factory=dict)
    """The policies by their kind: `pipeline` or `scan`."""

    @property
    def full_path(self) -> str:
        return f"{self.parent.full_path}/{self.path}" if self.parent else self.path

    @property
    def lineage(self) -> list[Container]:
        return [self, *self.parent.lineage] if self.parent else [self]

    def answers_to(self, key: str) -> bool:
        return key.lower() in (str(self.id), self.full_path.lower())

    def role_of(self, user: User | None) -> AccessLevel:
        return self.listed_role_of(user)

    def listed_role_of(self, user: User | None) -> AccessLevel:
        return (
            max(each.members.get(user.id, AccessLevel.NONE) for each in self.lineage)
            if user
            else AccessLevel.NONE
        )

    def open_to(self, user: User | None) -> bool:
        """Return whether visibility alone lets the user in. Service accounts are external users."""
        if self.visibility == "internal":
            return user is not None and user.service_account_of is None
        return self.visibility == "public"

    def admits(self, address: str) -> bool:
        """Return whether the top-level group's IP allowlist has the address, if there is a list."""
        root = self.lineage[-1]
        ranges = root.allowed_ranges if isinstance(root, Group) else ""
        return not ranges or any(ip_address(address) in ip_network(each) for each in ranges.split(","))

    def visible_to(self, user: User | None) -> bool:
        return self.open_to(user) or self.role_of(user) > AccessLevel.NONE


@dataclass(eq=False, kw_only=True)
class Group(Container):
    kind: str = "group"
    membership_lock: bool = False
    git_protocol: str = "all"
    allowed_ranges: str = ""
    protected_branches: dict[str, Protection] = field(default_factory=dict)


@dataclass
class Protection:
    push: int = AccessLevel.MAINTAINER
    merge: int = AccessLevel.MAINTAINER


@dataclass(eq=False, kw_only=True)
class Project(Container):
    parent: Group
    last_activity_at: float
    default_branch: str = "main"
    archived: bool = False
    deleted_on: str | None = None
    forked_from: Project | None = None
    variables_minimum_role: str = "no_one_allowed"
    settings: Json = field(default_factory=dict)
    push_rules: Json = field(default_factory=dict)
    protected_branches: dict[str, Protection] = field(default_factory=dict)
    deploy_tokens: dict[int, DeployToken] = field(default_factory=dict)
    issues: dict[int, Item] = field(default_factory=dict)
    deleted_issues: int = 0
    """Their numbers are not given out again."""
    merge_requests: dict[int, MergeRequest] = field(default_factory=dict)
    milestones: dict[int, str] = field(default_factory=dict)
    snippets: dict[int, Snippet] = field(default_factory=dict)
    commit_threads: dict[str, CommitThreads] = field(default_factory=dict)
    uploads: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    """The name and content of each upload, by its secret."""
    stale_roles: dict[int, AccessLevel] = field(default_factory=dict)
    """The roles that these users keep until a background job has recalculated their access."""

    def role_of(self, user: User | None) -> AccessLevel:
        return (
            self.stale_roles[user.id] if user and user.id in self.stale_roles else self.listed_role_of(user)
        )


@dataclass(eq=False)
class Note:
    id: int
    discussion_id: str
    author: User
    body: str
    created_at: float
    updated_at: float
    type: str | None = None
    internal: bool = False
    system: bool = False
    position: Json | None = None
    original_position: Json | None = None
    resolved_by: User | None = None
    updated_by: User | None = None


@dataclass(eq=False, kw_only=True)
class Noteable:
    kind: str
    project: Project
    notes: list[Note] = field(default_factory=list)


@dataclass(eq=False, kw_only=True)
class CommitThreads(Noteable):
    sha: str


@dataclass(eq=False, kw_only=True)
class Snippet(Noteable):
    id: int
    author: User
    title: str
    file_name: str
    content: str
    visibility: str
    created_at: float


@dataclass(eq=False, kw_only=True)
class Item(Noteable):
    """An issue, and what a merge request shares with one."""

    id: int
    iid: int
    author: User
    title: str
    created_at: float
    updated_at: float
    description: str | None = None
    state: str = "opened"
    confidential: bool = False
    discussion_locked: bool = False
    imported: bool = False
    service_desk_reply_to: str | None = None
    last_edited_by: User | None = None
    labels: list[str] = field(default_factory=list)
    milestone_id: int | None = None
    assignees: list[User] = field(default_factory=list)
    reviewers: list[User] = field(default_factory=list)
    reviewer_states: dict[int, str] = field(default_factory=dict)
    linked: list[Item] = field(default_factory=list)
    state_events: list[Note] = field(default_factory=list)

    def state_of(self, reviewer: User) -> str:
        return self.reviewer_states.get(reviewer.id, "unreviewed")


@dataclass
class Version:
    id: int
    head_commit_sha: str
    created_at: float
    base_commit_sha: str | None = None
    start_commit_sha: str | None = None


@dataclass(eq=False)
class DraftNote:
    id: int
    author: User
    note: str
    position: Json | None = None
    line_code: str | None = None
    discussion_id: str | None = None
    resolve_discussion: bool = False


@dataclass(eq=False, kw_only=True)
class MergeRequest(Item):
    source_project: Project
    source_branch: str
    target_branch: str
    sha: str | None = None
    base_sha: str | None = None
    start_sha: str | None = None
    actioned_at: float = 0
    prepared_at: float | None = None
    remove_source_branch: bool = False
    squash: bool = False
    auto_merge: bool = False
    versions: list[Version] = field(default_factory=list)
    drafts: list[DraftNote] = field(default_factory=list)

    @property
    def squashes(self) -> bool:
        option = self.project.settings.get("squash_option")
        return option == "always" or (self.squash and option != "never")

    @property
    def draft(self) -> bool:
        return self.title.lower().startswith(("draft:", "[draft]", "(draft)"))


@dataclass(eq=False)
class CiJob:
    id: int
    name: str
    stage: str
    definition: Json
    status: str = "created"
    token: str = ""
    log: str = ""
    masked: list[str] = field(default_factory=list)
    failure_reason: str | None = None
    started_at: float | None = None
    finished_at: float | None = None

    @property
    def allow_failure(self) -> bool:
        return self.definition.get("allow_failure") is True


@dataclass(eq=False, kw_only=True)
class Pipeline:
    id: int
    iid: int
    project: Project
    user: User
    ref: str
    sha: str
    source: str
    created_at: float
    updated_at: float
    status: str = "created"
    name: str | None = None
    finished_at: float | None = None
    merge_request: MergeRequest | None = None
    source_sha: str | None = None
    """The merge request's head, where `sha` is a merged result."""
    variables: list[Variable] = field(default_factory=list)
    jobs: list[CiJob] = field(default_factory=list)
    bridges: list[tuple[CiJob, Pipeline]] = field(default_factory=list)
    """The jobs that have started another pipeline. The list of jobs leaves them out."""


@dataclass
class OAuthApplication:
    secret: str
    redirect_uri: str


@dataclass
class OAuthGrant:
    client_id: str
    user: User
    scopes: list[str]
    challenge: str | None
    expires_at: float


@dataclass(eq=False)
class TodoEntry:
    id: int
    user: User
    author: User
    action: str
    target: Noteable
    note: Note | None
    created_at: float
    state: str = "pending"


@dataclass
class State:
    users: dict[int, User] = field(default_factory=dict)
    tokens: dict[str, Token] = field(default_factory=dict)
    groups: dict[int, Group] = field(default_factory=dict)
    projects: dict[int, Project] = field(default_factory=dict)
    pipelines: dict[int, Pipeline] = field(default_factory=dict)
    oauth_applications: dict[str, OAuthApplication] = field(default_factory=dict)
    oauth_grants: dict[str, OAuthGrant] = field(default_factory=dict)
    left_paths: dict[str, int] = field(default_factory=dict)
    """The project that first left each path."""
    redirects: dict[str, int] = field(default_factory=dict)
    todos: list[TodoEntry] = field(default_factory=list)
    counters: Counter[str] = field(default_factory=Counter)

    def next_id(self, kind: str) -> int:
        """Return the next id of a kind.

        Each kind has its own range, so that an id mistaken for an iid, or for another kind's id, finds
        nothing.
        """
        self.counters[kind] += 1
        return _FIRST_IDS.get(kind, 0) + self.counters[kind]

    def user_named(self, username: str) -> User | None:
        return next((user for user in self.users.values() if user.username.lower() == username.lower()), None)

    def group(self, key: str) -> Group | None:
        return next((group for group in self.groups.values() if group.answers_to(key)), None)

    def project(self, key: str) -> Project | None:
        if key.isdecimal():
            return self.projects.get(int(key))
        moved = self.projects.get(self.redirects.get(key.lower(), 0))
        return next((project for project in self.projects.values() if project.answers_to(key)), moved)


_FIRST_IDS = {
    "user": 10,
    "group": 50,
    "project": 100,
    "Issue": 1000,
    "MergeRequest": 2000,
    "snippet": 3000,
    "pipeline": 4000,
    "job": 7000,
    "note": 10000,
}
