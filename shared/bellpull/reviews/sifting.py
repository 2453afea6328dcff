"""Which of a run's findings are new, and which threads get a reply."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from bellpull.clients.gitlab_models import Discussion
from bellpull.reviews.anchors import PlacedFinding
from bellpull.services import Services
from bellpull.store.findings import ThreadReply
from bellpull.store.records import Run


@dataclass(frozen=True)
class NewFinding:
    number: int
    """Its place in the list that was handed in, from 0."""
    placed: PlacedFinding
    fingerprint: str


@dataclass(frozen=True)
class ThreadAnswer:
    thread_id: str
    text: str
    """Safe to post, and not empty."""
    resolves: bool
    """GitLab reopens a resolved thread unless this is set."""


@dataclass(frozen=True)
class Sifted:
    new: Sequence[NewFinding]
    answers: Sequence[ThreadAnswer] = ()
    notes: Sequence[str] = ()
    """Markdown sentences for the summary."""


def sift(
    services: Services,
    run: Run,
    findings: Sequence[PlacedFinding],
    replies: Sequence[ThreadReply],
    threads: Sequence[Discussion],
) -> Sifted:
    """`threads` are all of the merge request's, without the notes that earlier tries of this run posted."""
    return Sifted([NewFinding(number, each, _fingerprint(each)) for number, each in enumerate(findings)])


def _fingerprint(placed: PlacedFinding) -> str:
    finding = placed.finding
    parts = (finding.path, finding.rule or finding.text, placed.anchor.text if placed.anchor else "")
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]
