"""Says what a merge request has gained while it was being reviewed."""

from bellpull.reviews.diff_lines import DiffVersions
from bellpull.store.records import Run


def unread_note(run: Run, versions: DiffVersions) -> str | None:
    """Return a warning for the summary, or `None` if the review has read the diff as it is now."""
    launch, head = run.launched, run.head_sha
    own_commit = run.publication.commit if run.publication else None
    newest = next((each for each in versions.all if each.head_commit_sha != own_commit), None)
    if head is None or newest is None:
        return None
    read, start = versions.find(head, launch.diff_base), f"⚠️ I read the commit {head[:8]}."
    # GitLab may not have caught up with what the job cloned. Its newest version is then an older one.
    if read is None and launch.diff_head in (None, newest.head_commit_sha):
        return None
    if read is None or newest.head_commit_sha != head:
        return f"{start} Newer commits were pushed meanwhile, and I have not read those."
    if read.base_commit_sha != newest.base_commit_sha:
        return f"{start} The target has changed meanwhile, and I have not read the diff as it is now."
    return None
