"""A merge request's review, as a job hands it in and as people see it."""

import json

from tests.world.changes.packs import encoded
from tests.world.world import SHOP

MR = f"{SHOP}/merge_requests/1"
REVIEWER = "bellpull-reviewer"


def finding(text, line=3, path="shop/discounts.py", severity="warning"):
    """In rdjson."""
    location = {"path": path, "range": {"start": {"line": line}}}
    return {"message": text, "location": location, "severity": severity.upper()}


def hand_in_review(job, findings, replies=()):
    """With `None` there is no file of findings."""
    files = {} if findings is None else {"findings": {"diagnostics": findings}}
    files |= {"replies": replies} if replies else {}
    body = {name: {"content": encoded(json.dumps(value).encode())} for name, value in files.items()}
    return job.call("review", body)[0]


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


def ask(world, **where):
    return world.ask(f"@{REVIEWER} review this", **{"parent": MR} | where)


def started(world, **where):
    thread, job = ask(world, **where), world.job()
    assert job.start()
    return thread, job
