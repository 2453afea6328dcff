"""The people, accounts and places that every layer talks about."""

import hashlib
import json
import os
from base64 import b32encode
from collections.abc import Callable
from enum import IntEnum
from typing import Literal
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field

from bellpull.constants import WORKSPACE_NAME

Clock = Callable[[], float]
Readers = Literal["project", "members", "outsiders"]
"""Who reads an answer: whoever can see the project or issue, only those who may read its internal notes,
or people who may have no GitLab account at all."""

RUN_ID_PATTERN = "[a-z2-7]{24}"
COMMIT_TRAILER = "Bellpull-Run"
WITH_HELP_TEXTS = "AWS_LAMBDA_FUNCTION_NAME" not in os.environ
"""Whether records load their fields' docstrings. Off in Lambda, since pydantic parses the source for them."""


def run_id_for(*act: str | int) -> str:
    """Derive a run's id from what was done, so that every delivery of one act gives the same id."""
    digest = hashlib.sha256(json.dumps([str(part) for part in act]).encode()).digest()
    return b32encode(digest[:15]).decode().lower()


class Record(BaseModel):
    """An immutable value. Its validation errors leave out the input, so they are safe to log."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)


class Role(IntEnum):
    """GitLab's access levels."""

    NONE = 0
    GUEST = 10
    PLANNER = 15
    REPORTER = 20
    DEVELOPER = 30
    MAINTAINER = 40
    OWNER = 50


class User(Record):
    """A GitLab user."""

    id: int
    username: str


class ServiceAccount(User):
    """The GitLab account that a flow works as."""

    composite_identity_enforced: bool = True


class CompositeIdentity(Record):
    """A service account that acts for one person, and so may do only what both may."""

    service_account_id: int
    scoped_user_id: int


class Namespace(Record):
    """A GitLab group or subgroup."""

    path: str


class Project(Record):
    """A GitLab project. `default_branch` is `None` while its repository is empty."""

    id: int
    path: str
    web_url: str
    clone_url: str
    default_branch: str | None = None
    visibility: str = "private"
    ci_config_path: str | None = None
    has_merged_results_pipelines: bool = False
    members_only: tuple[str, ...] = ()
    """The features that only members see, whatever the visibility."""
    merge_request_template: str | None = Field(default=None, exclude=True)
    """From the project's settings. It can be long, so it is not stored with a run."""
    is_archived: bool = Field(default=False, exclude=True)
    uses_sha256: bool = Field(default=False, exclude=True)

    @property
    def group(self) -> str:
        """The top-level group."""
        return self.path.partition("/")[0].lower()

    @property
    def is_deleted(self) -> bool:
        """Whether the project is deleted.

        For some weeks GitLab only renames a deleted project, and its old path still leads to it.
        """
        return self.path.endswith((f"-deletion_scheduled-{self.id}", f"-deleted-{self.id}"))

    @property
    def is_workspace(self) -> bool:
        return self.path.lower() == f"{self.group}/{WORKSPACE_NAME}"


def noreply_address(user: User, project: Project) -> str:
    """Return the private email address that GitLab ties to the account."""
    return f"{user.id}-{user.username}@users.noreply.{urlsplit(project.web_url).hostname}"


class Resource(Record):
    """An issue or merge request, by its number in the project."""

    kind: Literal["issue", "merge_request"]
    iid: int
