"""Stores the findings and replies that a job hands in, and works out how they change the run's result."""

from typing import NamedTuple

from bellpull.reviews.parse.handed_files import FINDINGS_FILE, REPLIES_FILE, ReviewFiles, read_review
from bellpull.reviews.parse.json_files import counted
from bellpull.run_api.access import require_open
from bellpull.run_api.redaction import Redactor
from bellpull.services import Services
from bellpull.store.findings import HandedInReview
from bellpull.store.records import Run

_LOST = f"The job could not hand in `{FINDINGS_FILE}` or `{REPLIES_FILE}`, so nothing of them is posted."
_NOT_POSTED = "It left {findings}, not posted since its work may be unfinished."
_IN_A_PLAN = "This is only a plan, so the findings or replies that the agent wrote are not posted."
_FOR_LINTERS = " If it is a linter, make it exit with 0 when it finds something."


class ReviewEnding(NamedTuple):
    """What the review's files add to the job's result."""

    answer: str = ""
    """If it is set, the run has succeeded with this answer."""
    detail: str = ""


def keep_review(services: Services, run: Run, files: ReviewFiles) -> None:
    """Store the review's files. Only the first call counts, so a repeat writes nothing.

    A plan posts no finding or reply, and resolves nothing. Its thread is told so.
    """
    if require_open(run).review_parts:
        return
    if run.launched.is_plan:
        _store(services, run, HandedInReview(problems=(_IN_A_PLAN,)))
    else:
        _store(services, run, read_review(files, Redactor(services).redact))


def keep_loss(services: Services, run: Run) -> Run:
    """Record that the job could not hand in the review's files, unless they did arrive."""
    if run.review_parts:
        return run
    return _store(services, run, HandedInReview(problems=(_LOST,)))


def _store(services: Services, run: Run, review: HandedInReview) -> Run:
    parts = services.store.handed_in_reviews.put(run.id, review.pack())
    event = f"handed in {counted(len(review.findings), 'finding')}"
    return (
        services.store.runs.record(run.id, event, unless=("outcome", "review_parts"), review_parts=parts)
        or run
    )


def ending_with(services: Services, run: Run, status: str, answer: str) -> ReviewEnding:
    """Return the answer or the detail that the review's files add to the job's result.

    A linter prints nothing, and exits with 1 when it finds something. Neither is a failure.
    """
    is_silent = not answer.strip()
    if (status == "succeeded" and not is_silent) or (review := services.store.review_of(run)) is None:
        return ReviewEnding()
    findings = counted(len(review.findings), "finding")
    if status == "succeeded":
        if review.has_findings_file:
            return ReviewEnding(f"The review has {findings if review.findings else 'no findings'}.")
        if review.replies:
            return ReviewEnding("The agent answered in the threads, and wrote no summary.")
    elif review.findings:
        may_be_linter = status == "failed" and bool(review.exit_status)
        if may_be_linter and review.exit_status == 1 and is_silent and not run.change_parts:
            return ReviewEnding(
                f"The review has {findings}. Its command exited with 1, as a linter then does."
            )
        hint = _FOR_LINTERS if may_be_linter else ""
        left = f"{findings} and replies" if review.replies else findings
        return ReviewEnding(detail=_NOT_POSTED.format(findings=left) + hint)
    elif review.replies:
        return ReviewEnding(detail=_NOT_POSTED.format(findings="replies"))
    return ReviewEnding(detail=" ".join(review.problems[:1]))
