"""Reads findings and replies from the files that a job, or the agent's check, sends."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import Base64Bytes, Field, ValidationError

from bellpull.domain import Record
from bellpull.job_limits import REVIEW_FILE_BYTES
from bellpull.job_protocol import FileProblem
from bellpull.reviews.parse.json_files import Complaints, Unreadable, cause_of, documents
from bellpull.reviews.parse.replies_file import read_replies
from bellpull.store.findings import HandedInReview

FINDINGS_FILE, REPLIES_FILE = "findings.json", "replies.json"
MAX_BYTES = {FINDINGS_FILE: REVIEW_FILE_BYTES["findings"], REPLIES_FILE: REVIEW_FILE_BYTES["replies"]}

EntryT = TypeVar("EntryT")


class SentFile(Record):
    content: Base64Bytes = b""
    problem: FileProblem | None = None


class ReviewFiles(Record):
    findings: SentFile | None = None
    replies: SentFile | None = None
    checkout: tuple[Annotated[str, Field(min_length=1, max_length=4_096)], ...] = Field((), max_length=4)
    exit_status: int | None = Field(None, ge=-255, le=255)


def read_review(files: ReviewFiles, redact: Callable[[str], str]) -> HandedInReview:
    """Parse and redact both files. Bad content raises nothing, and becomes a sentence in `problems`."""
    # Imported late, since it defines many models that only reviews need.
    from bellpull.reviews.parse.findings_file import read_findings

    problems: list[str] = []

    def read(
        name: str, file: SentFile | None, reader: Callable[[list[Any], Complaints], list[EntryT]]
    ) -> list[EntryT] | None:
        if file is None:
            return None
        complaints, entries = Complaints(name), None
        try:
            entries = reader(documents(content_of(file, MAX_BYTES[name]), redact, complaints), complaints)
        except (Unreadable, ValidationError) as error:
            complaints.about_file(f"could not be read: {cause_of(error)}")
        problems.extend(complaints.sentences())
        return entries

    findings = read(
        FINDINGS_FILE, files.findings, lambda values, faults: read_findings(values, files.checkout, faults)
    )
    # A file of which no entry could be read must not pass for a review that found nothing.
    has_findings_file = bool(findings) or (findings is not None and not problems)
    replies = read(REPLIES_FILE, files.replies, read_replies)
    return HandedInReview(
        findings=tuple(findings or ()),
        replies=tuple(replies or ()),
        has_findings_file=has_findings_file,
        problems=tuple(problems),
        exit_status=files.exit_status,
    )


def content_of(file: SentFile, max_bytes: int) -> bytes:
    if file.problem == "unreadable":
        raise Unreadable("it is a link, a folder or some other thing than a file that the agent can read")
    if file.problem or len(file.content) > max_bytes:
        raise Unreadable(f"it is larger than {max_bytes:,} bytes")
    return file.content
