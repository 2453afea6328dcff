"""Whether a run that nobody waits for has anything to say."""

from bellpull.constants import NOTHING_NEW
from bellpull.store.records import Run
from bellpull.store.store import Store


def has_news(store: Store, run: Run) -> bool:
    """Return whether the run has anything to post.

    An answer with no findings file may hold findings in prose, so it counts as news unless the agent answered
    only `NOTHING_NEW`.
    """
    if run.action_parts or (run.publication and run.publication.note):
        return True
    final = store.final_checkpoints.get(run.id)
    if final and final.unused_files:
        return True  # Such as findings under a wrong name.
    if handed_in := store.review_of(run):
        if run.review is None or run.review.has_news:
            return True
        if handed_in.has_findings_file:
            return False
    return final is None or not says_nothing(final.text)


def says_nothing(answer: str) -> bool:
    return answer.strip(' \r\n.*_`"').upper() == NOTHING_NEW
