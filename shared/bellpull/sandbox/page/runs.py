"""What the page shows of a run: its timeline, and the diff of its merge request."""

import re
from urllib.parse import quote

from gitlab import Gitlab

from bellpull.sandbox.slack.model import Json
from bellpull.step_notes import whole_timeline
from bellpull.store.records import Run


def summary(run: Run) -> Json:
    return {
        "id": run.id,
        "status": run.status,
        "flow": run.launch.workflow_definition if run.launch else None,
        "timeline": [
            {"seconds": max(0, at - run.created_at), "event": event} for at, event in whole_timeline(run)
        ],
    }


def changes(gitlab: Gitlab, runs: list[Run]) -> Json | None:
    """Describe the merge request that these runs last opened or added to."""
    urls = [each.publication.merge_request_url or "" for each in runs if each.publication]
    pattern = rf"{re.escape(gitlab.url)}/(.+)/-/merge_requests/(\d+)"
    link = next(filter(None, (re.fullmatch(pattern, url) for url in reversed(urls))), None)
    if link is None:
        return None
    project, iid = link.groups()
    request = gitlab.projects.get(project, lazy=True).mergerequests.get(iid)
    files = gitlab.http_list(f"/projects/{quote(project, safe='')}/merge_requests/{iid}/diffs", get_all=True)
    return {
        "reference": f"{project}!{iid}",
        "title": request.title,
        "files": [{"path": file["new_path"], "diff": file["diff"]} for file in files],
    }
