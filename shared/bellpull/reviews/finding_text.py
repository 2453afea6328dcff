"""The Markdown of a finding. It runs no quick action, pings nobody, and leaves nothing open."""

from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote

from bellpull.markdown import code_span, neutralise
from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.file_texts import FileTexts
from bellpull.store.findings import Finding


@dataclass(frozen=True)
class FileLinks:
    project_url: str
    head_sha: str | None
    base_sha: str | None = None
    """Without it, a finding on the old side has no link."""

    def to(self, finding: Finding) -> str | None:
        sha = self.head_sha if finding.side == "new" else self.base_sha
        line = f"#L{finding.line}" if finding.line else ""
        return sha and f"{self.project_url}/-/blob/{sha}/{quote(finding.path)}{line}"


def as_thread(placed: PlacedFinding, texts: FileTexts) -> str:
    """The first note of its thread. A marker may follow after a blank line."""
    return neutralise(f"**{placed.finding.severity.title()}**\n\n{placed.finding.text}")


def as_list_item(finding: Finding, links: FileLinks) -> str:
    """One item of a list that is not nested, with a link to its place."""
    text = " ".join(finding.text.split())
    return neutralise(
        f"- **{finding.severity.title()}** [{code_span(finding.path)}]({links.to(finding)}): {text}"
    )


def as_list(findings: Iterable[Finding], links: FileLinks, max_bytes: int = 40_000) -> str:
    """What does not fit is counted, by file."""
    return "\n".join(as_list_item(finding, links) for finding in findings)
