"""Says where a run's work started, if that is not the code that the request's own page would suggest."""

from bellpull.store.launch import Launch
from bellpull.store.records import Run


def prepared_event(launch: Launch) -> str:
    """Return the timeline's entry for a run that is prepared."""
    if number := _other_merge_request(launch):
        return f"prepared, to start from the branch of !{number}"
    return "prepared, to start from the target branch" if launch.is_merged else "prepared"


def start_note(run: Run) -> str:
    """Return a sentence for the answer. A run that made a commit says where that went instead."""
    launch = run.launch
    if launch is None or launch.unasked or (run.publication and run.publication.commit):
        return ""
    if number := _other_merge_request(launch):
        link = f"[!{number}]({launch.project.web_url}/-/merge_requests/{number})"
        return f"I started from the branch of {link}, which holds the work on this so far."
    return "The merge request is merged, so I started from its target branch." if launch.is_merged else ""


def _other_merge_request(launch: Launch) -> int | None:
    number = launch.continues.merge_request_id if launch.continues else None
    return None if number == launch.merge_request_id else number
