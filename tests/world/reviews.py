"""A merge request's review, as a job hands it in and as people see it."""

from bellpull.store.findings import Finding, HandedInReview, ThreadReply
from tests.world.world import SHOP

MR = f"{SHOP}/merge_requests/1"
REVIEWER = "bellpull-reviewer"


def finding(text, line=3, path="shop/discounts.py", severity="warning"):
    return {"text": text, "path": path, "line": line, "end_line": line, "severity": severity}


def hand_in_review(job, findings, replies=()):
    store = job.world.services.store
    review = HandedInReview(
        findings=sorted((Finding(**each) for each in findings), key=lambda f: f.severity != "error"),
        replies=[ThreadReply(**each) for each in replies],
        has_findings_file=True,
    )
    store.runs.record(job.run_id, None, review_parts=store.handed_in_reviews.put(job.run_id, review.pack()))
    return 200


def merge_request_of(world):
    return world.gitlab._gitlab.state.project("acme/web/shop").merge_requests[1]


def diff_notes(world):
    """What people see on the diff."""
    return [note for note in merge_request_of(world).notes if note.position and not note.system]


def push(world, files, branch="discounts"):
    gitlab = world.gitlab._gitlab
    repository = gitlab.repository(merge_request_of(world).project)
    there = repository.tree(repository.branch(branch))
    actions = [
        {"action": "update" if path in there else "create", "file_path": path, "content": text}
        for path, text in files.items()
    ]
    commit = {"branch": branch, "commit_message": "Go on", "actions": actions}
    return world.api("developer").http_post(f"{SHOP}/repository/commits", post_data=commit)["id"]
