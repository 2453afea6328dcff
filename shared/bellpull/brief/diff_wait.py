"""Waits for the diff of a new merge request, which GitLab makes in the background.

Until then GitLab lists no changed file, just as for a merge request that changes nothing.
"""

from bellpull.clients.gitlab.models import Item
from bellpull.errors import PassingFault, cannot_start

_TRIES = 7  # The pauses between them double, and add up to about two minutes.


def wait_for_diff(merge_request: Item, tries: int, *, is_needed: bool) -> None:
    """Raise a passing fault while the diff may yet come. After that, refuse a run that needs it."""
    if merge_request.diff_refs:
        return
    if merge_request.prepared_at is None and tries < _TRIES:
        raise PassingFault("GitLab has not made the merge request's diff yet.")
    if is_needed:
        raise cannot_start(
            "GitLab has made no diff for this merge request, so I reviewed nothing.",
            "Ask again when the merge request shows its changes.",
        )
