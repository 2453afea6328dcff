"""What an account's reviews of one merge request have said. Nobody can write here by writing a note."""

from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, islice

from bellpull.domain import Record
from bellpull.store.findings import Severity, Side
from bellpull.store.launch import Launch

_MAX_BYTES = 350_000
_MAX_TOLD = 300


class TrackedLines(Record):
    """Lines and their neighbours, as one short digest each, for finding them after they have moved."""

    line: int
    code: tuple[str, ...]
    above: tuple[str, ...]
    below: tuple[str, ...]
    """The nearest lines that are not blank, nearest first."""


class PostedFinding(Record):
    """A finding that was posted, as a thread or in a summary."""

    id: str
    """The run's id and the finding's number in that run, joined by a colon."""
    fingerprint: str
    commit: str | None = None
    path: str
    line: int | None
    side: Side
    spot: TrackedLines | None = None
    """`None` if it is about no lines, or its file was not read."""
    rule: str = ""
    text: str = ""
    """The start of the finding's text."""
    severity: Severity | None = None
    """`None` in a row of a release that did not store it."""

    @property
    def run_id(self) -> str:
        return self.id.partition(":")[0]


class ReviewMemory(Record):
    reviewed: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """The commit that each flow last reviewed. One account can work for several."""
    bases: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """The base of the diff that each flow last reviewed. Earlier releases did not store it."""
    said: tuple[PostedFinding, ...] = ()
    """The posted findings, with those of the newest review first."""
    told: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """The run that first showed each piece of news about a repeat, the newest first."""

    @classmethod
    def within_a_row(
        cls,
        reviewed: dict[str, str],
        said: Sequence[PostedFinding],
        told: Mapping[str, str],
        needed: Collection[str],
    ) -> "ReviewMemory":
        """Build a memory that fits one row. Findings in `needed` get room first, and then the newest."""
        claims = sorted(said, key=lambda each: each.id not in needed)
        totals = accumulate(len(each.model_dump_json().encode()) + 1 for each in claims)
        kept = {each.id for each, total in zip(claims, totals, strict=True) if total <= _MAX_BYTES}
        return cls(
            reviewed=reviewed,
            said=tuple(each for each in said if each.id in kept),
            told=dict(islice(told.items(), _MAX_TOLD)),
        )


def memory_key(launch: Launch) -> str:
    return f"review:{launch.project.id}:{launch.merge_request_id}:{launch.service_account.id}"
