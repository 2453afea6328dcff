"""The findings and replies that an agent handed in: checked, capped and redacted, but still its own words."""

import zlib
from typing import Literal, get_args

from bellpull.domain import Record

Severity = Literal["error", "warning", "info"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""The most serious first."""
Side = Literal["new", "old"]
ColumnUnit = Literal["bytes", "characters", "utf16"]


class Replacement(Record):
    """New text for a part of a file. Lines and columns count from 1."""

    text: str
    line: int = 1
    end_line: int = 1
    column: int | None = None
    """`None` replaces whole lines, the last included."""
    end_column: int | None = None
    """The first column that is not replaced. `None` is the end of the line, before its break."""
    offsets: tuple[int, int] | None = None
    """From the start of the file, counted from 0, in place of lines and columns."""
    unit: ColumnUnit = "bytes"
    path: str = ""
    """Set only if it is not the finding's own file."""


class Fix(Record):
    """Replacements that belong together. Their positions refer to the text before any is applied."""

    replacements: tuple[Replacement, ...]
    description: str = ""


class Finding(Record):
    text: str
    """Markdown that is not safe to post. `reviews.finding_text` makes it so."""
    path: str = ""
    """From the top of the repository, if it lies inside. Empty if the finding names no file."""
    line: int | None = None
    end_line: int | None = None
    """The last line that is meant. It is set whenever `line` is."""
    side: Side = "new"
    """`old` counts the lines as they were before the merge request, and so can name a removed one."""
    severity: Severity = "warning"
    rule: str = ""
    rule_url: str = ""
    tool: str = ""
    fixes: tuple[Fix, ...] = ()
    """Alternative ways to fix the finding."""
    other_texts: tuple[str, ...] = ()
    """Other words in which the review named this fault. It is set while posting, and never stored."""
    has_link: bool = True
    """False if its file does not exist. It is set while posting, and never stored."""


class ThreadReply(Record):
    """An agent's reply to a thread. Nothing has checked yet that the agent was given this thread."""

    thread: str
    text: str = ""
    """Markdown that is not safe to post. It is empty only if the reply just resolves."""
    resolved: bool = False


class HandedInReview(Record):
    findings: tuple[Finding, ...] = ()
    """The most serious first, and otherwise in the file's order."""
    replies: tuple[ThreadReply, ...] = ()
    """At most one for each thread."""
    has_findings_file: bool = False
    """Whether a findings file could be read, even if it lists nothing."""
    problems: tuple[str, ...] = ()
    """What could not be read or was over a cap, as Markdown sentences for the thread."""
    exit_status: int | None = None
    """The exit status of a plain command. An agent whose output is read by rules has none."""

    def pack(self) -> bytes:
        return zlib.compress(self.model_dump_json(exclude_defaults=True).encode())

    @classmethod
    def unpack(cls, packed: bytes) -> "HandedInReview":
        return cls.model_validate_json(zlib.decompress(packed))
