"""The step of an ending that posts the review. If that cannot be done, the answer lists the findings.

Most runs have no review, so the code that posts one is loaded when it is needed.
"""

from typing import TYPE_CHECKING

from bellpull.errors import BellpullError, PassingFault, shown
from bellpull.services import Services
from bellpull.store.lease import LeaseLost
from bellpull.store.posted_reviews import PostedReview, ReviewText
from bellpull.store.records import Run
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.safely import report_hook_failure, safely
from bellpull.trigger.tries import REVIEW_TRIES

if TYPE_CHECKING:
    from bellpull.reviews.post.posting import ReviewPoster


def post_review(attempt: Attempt) -> None:
    run, texts = attempt.run, attempt.services.store.review_texts
    attempt.give_back_limits()
    try:
        from bellpull.reviews.post.posting import ReviewPoster

        poster = ReviewPoster(attempt.services, attempt.lease, attempt.began_at)
        failure = _post(attempt, poster)
        review, text = poster.report(failure)
        texts.put(run.id, ReviewText(markdown=text))
        if run.is_dry_run:
            preview = poster.preview(failure).model_dump_json().encode()
            parts = attempt.services.store.review_previews.put(run.id, preview)
            # `usage` counts listed findings as the flow's work.
            review = review.model_copy(update={"preview_parts": parts, "listed": 0})
    except (LeaseLost, PassingFault):
        raise
    except Exception as error:
        report_hook_failure("list_findings", error)
        review, failure = PostedReview(has_problems=True), shown(error)
        texts.put(run.id, ReviewText(markdown=f"⚠️ The findings could not be listed. {failure}"))
    event = f"review: {len(review.thread_ids)} posted as threads, {review.listed} listed"
    attempt.lease.record_step(
        "review checked" if run.is_dry_run else event,
        review=review,
        # The draft of a try that broke off may yet land. It is looked for once the run is closed.
        may_have_drafts=run.may_have_drafts or (attempt.run.may_have_drafts and failure is not None),
    )


def discard_drafts(services: Services, run: Run) -> None:
    """Delete the draft notes that a closed run's review may have left when it broke off."""
    if run.may_have_drafts and (number := run.launched.merge_request_id):
        from bellpull.reviews.post.drafting import DraftReview

        DraftReview(services, run, number, services.clock()).discard()
        services.store.runs.record(run.id, None, may_have_drafts=False)


def _post(attempt: Attempt, poster: "ReviewPoster") -> str | None:
    """Post the review, and return why it stays unfinished, if it does.

    A passing fault is raised while there are tries left.
    """
    tries = attempt.ending_tries
    try:
        if tries.are_spent(REVIEW_TRIES):
            raise BellpullError("Every try broke off.")
        poster.post()
    except LeaseLost:
        raise
    except Exception as error:
        if tries.is_one_left(error, REVIEW_TRIES):
            raise
        report_hook_failure("post_review", error)
        # The last try asks GitLab nothing, in case that is what broke the others off.
        if not tries.is_last() and (attempt.run.may_have_drafts or attempt.run.may_have_posted):
            safely("recall_review", poster.read_earlier_tries)
        return f"The review could not be posted in full. {shown(error)}"
    return None
