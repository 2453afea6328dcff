"""What a dry run is asked to try, and what is stored of it."""

from bellpull.domain import CompositeIdentity, Record


class DryRun(Record):
    """Asks for a run that writes nothing to the project. Only somebody with AWS credentials can."""

    agent: str | None = None
    """Instead of the agent that is configured."""
    instructions: str | None = None
    """Instead of a team's own flow's `instructions`, or of a built-in flow's `extra_instructions`."""


class DryRunIdentity(Record):
    """Whose rights a dry run reads with, and is judged by."""

    link: CompositeIdentity | None
    is_enforced: bool
    """The account's `composite_identity_enforced`."""


class PreviewedFinding(Record):
    path: str
    line: int | None
    end_line: int | None
    side: str
    severity: str
    rule: str
    text: str
    code: tuple[tuple[int, str], ...] = ()
    """Its lines of the diff, each with its number."""
    fixes: tuple[str, ...] = ()
    no_thread_because: str | None = None


class ReviewPreview(Record):
    """A dry run's review, after the checks that a review passes before it is posted."""

    findings: tuple[PreviewedFinding, ...] = ()
    notes: str = ""
    """Markdown on what was dropped, and on the replies."""
