"""The changes that a job hands in."""

import gzip
import zlib
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from bellpull.domain import Record
from bellpull.job_limits import (
    MAX_CHANGED_FILES,
    MAX_CHANGES_BYTES,
    MAX_COMMIT_MESSAGE_CHARACTERS,
    MAX_COMMIT_MESSAGES,
    MAX_KNOWN_OBJECT_BYTES,
    MAX_LISTED_PATHS,
    MAX_MERGE_REQUEST_CHARACTERS,
)
from bellpull.job_protocol import ChangesProblem, WhyLeftOut

MAX_SHOWN_PATCH_BYTES = 20_000
_MAX_SEARCHED_BYTES = 8_000_000


def _inside_the_repository(path: str) -> str:
    if "\0" in path or {"", ".", "..", ".git"} & set(path.lower().split("/")):
        raise ValueError("it is no path of a file in the repository")
    return path


FilePath = Annotated[str, Field(max_length=4096), AfterValidator(_inside_the_repository)]
Sha = Annotated[str, Field(pattern="^[0-9a-f]{40}$")]


class _Binary(Record):
    model_config = ConfigDict(val_json_bytes="base64", ser_json_bytes="base64")


class ChangedFile(_Binary):
    action: Literal["create", "update", "delete", "move"]
    path: FilePath
    previous_path: FilePath | None = None
    content: bytes | None = None
    executable: bool = False
    was_executable: bool = False


class NewObjects(_Binary):
    pack: bytes
    """The trees along the changed paths, and the files that no tree of `GitChange.known` names."""


class GitChange(_Binary):
    """A tree to commit. Its new objects come in a call of their own, before this."""

    tree: Sha
    base: Sha
    """The commit that the job started from, or the head of `base_branch`."""
    base_branch: str | None = Field(default=None, max_length=255)
    """The branch that the agent went over to, if it did."""
    merged: Sha | None = None
    """The commit of the target branch that the agent merged, or rebased onto."""
    merge_base: Sha | None = None
    """Of `base` and `merged`."""
    known: bytes = Field(max_length=MAX_KNOWN_OBJECT_BYTES)
    """A pack of those commits, with their trees along the changed paths."""

    @model_validator(mode="after")
    def _has_whole_merge(self) -> Self:
        if (self.merged is None) != (self.merge_base is None):
            raise ValueError("merged and merge_base go together")
        return self


class LeftOut(Record):
    """Work of the agent's that is no part of the change."""

    name: str = Field(max_length=4096)
    """A path, or for `branch` and `stash` what git calls it."""
    why: WhyLeftOut


class Changes(_Binary):
    """A tree in `git`, or from a job of format 1 a list of `files`."""

    git: GitChange | None = None
    files: list[ChangedFile] = Field(default_factory=list, max_length=MAX_CHANGED_FILES)
    left_out: list[LeftOut] = Field(default_factory=list, max_length=MAX_LISTED_PATHS)
    more_left_out: int = Field(default=0, ge=0)
    merge_request: str = Field(default="", max_length=MAX_MERGE_REQUEST_CHARACTERS)
    """The text of `merge_request.md`."""
    commit_messages: list[Annotated[str, Field(max_length=MAX_COMMIT_MESSAGE_CHARACTERS)]] = Field(
        default_factory=list, max_length=MAX_COMMIT_MESSAGES
    )
    """Of the agent's own commits, oldest first."""
    paths: list[Annotated[str, Field(max_length=4096)]] = Field(
        default_factory=list, max_length=MAX_LISTED_PATHS
    )
    """For naming the changes in a thread, and so without secrets."""
    problem: ChangesProblem | None = None
    secret_variables: list[str] = Field(default_factory=list)
    """The names of the job's variables whose secrets the changes contain."""
    patch: bytes = b""
    """A binary patch, in gzip."""
    patch_is_partial: bool = False
    shown_patch: str = ""
    """The patch, if a thread may be shown it. The gateway sets this, whatever the job sent."""

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        if sum(len(file.content or b"") for file in self.files) > MAX_CHANGES_BYTES:
            raise ValueError(f"changed files may have {MAX_CHANGES_BYTES:,} bytes in all")
        if not (self.git or self.files or self.problem or self.left_out):
            raise ValueError("there is no change, no problem and nothing left out")
        return self

    def touched_paths(self) -> list[str]:
        paths = [path for file in self.files for path in (file.previous_path, file.path) if path]
        return paths or self.paths

    def contents(self) -> Iterator[bytes]:
        """Yield all the content that could be published or kept."""
        yield from (file.content or b"" for file in self.files)
        yield "\n".join(self.touched_paths()).encode()
        try:
            yield zlib.decompressobj(wbits=31).decompress(self.patch, _MAX_SEARCHED_BYTES)
        except zlib.error:
            yield self.patch

    def small_patch(self) -> str:
        """The patch if it is whole and short, and still applies when it is copied from a note."""
        try:
            patch = zlib.decompressobj(wbits=31).decompress(self.patch, MAX_SHOWN_PATCH_BYTES + 1)
            text = patch.decode()
        except (zlib.error, UnicodeDecodeError):
            return ""
        survives_a_note = "\r" not in text and "\0" not in text
        is_whole = len(patch) <= MAX_SHOWN_PATCH_BYTES and not self.patch_is_partial
        return text if is_whole and survives_a_note else ""

    def pack(self) -> bytes:
        return gzip.compress(self.model_dump_json().encode(), compresslevel=3)

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        return cls.model_validate_json(gzip.decompress(data))
