"""What the page shows of runs: how far each is, the commit that it made, and what its actions did."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

from gitlab import Gitlab
from gitlab.exceptions import GitlabError

from bellpull.actions.report import report_of
from bellpull.sandbox.page.markup import from_markdown
from bellpull.sandbox.slack.model import Json
from bellpull.step_notes import whole_timeline
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.surfaces.wording import AWAITED

_KEPT_COMMITS = 256
_MAX_DIFF_LINES = 2_000
_MAX_LINE_LENGTH = 500


def status(run: Run) -> str:
    if run.waits_for:
        return "waiting"
    if run.status == "finished" and run.has_question:
        return "asked"
    return "starting" if run.status == "created" else run.status


def thread_status(runs: list[Run]) -> str:
    """Return the status of the thread's oldest open run, or else of its last one."""
    still_open = [run for run in runs if run.outcome is None]
    return status((still_open or runs[::-1])[0]) if runs else ""


def summary(run: Run) -> Json:
    return {
        "id": run.id,
        "status": status(run),
        "is_open": run.closed_at is None,
        "flow": run.launch.workflow_definition if run.launch else None,
        "waits_because": run.waits_for and AWAITED[run.waits_for],
        "timeline": [
            {"seconds": max(0, at - run.created_at), "event": event} for at, event in whole_timeline(run)
        ],
    }


class RunViews:
    def __init__(self, store: Store, gitlab_as: Callable[[str], Gitlab]) -> None:
        self._store, self._gitlab_as = store, gitlab_as
        self._ended: dict[str, Run] = {}
        self._commit = lru_cache(_KEPT_COMMITS)(self._read_commit)

    def find(self, run_ids: Iterable[str]) -> list[Run]:
        """Return these runs, each once. One that has ended is not read again."""
        found = [self._ended.get(name) or self._store.runs.get(name) for name in dict.fromkeys(run_ids)]
        self._ended |= {run.id: run for run in found if run and run.closed_at and run.delivered}
        return list(filter(None, found))

    def changes(self, run: Run) -> Json | None:
        """Describe the run's own commit. Its merge request may hold other people's work too."""
        if run.publication is None or run.publication.commit is None:
            return None
        project, sha = run.launched.project.path, run.publication.commit
        number = (run.publication.merge_request_url or "").rpartition("/")[2]
        reference = f"{sha[:8]} in {project}!{number}" if number else sha[:8]
        return {"id": run.id, "reference": reference, **self._commit(project, sha)}

    def actions(self, runs: list[Run]) -> Json | None:
        """Describe what these runs' actions did, and the last item that they acted on, as it now stands."""
        acted = [run for run in runs if run.actions]
        if not acted:
            return None
        report = "\n\n".join(report_of(self._store, run) for run in acted)
        return {"id": "actions", "report": from_markdown(report), "item": self._item(acted[-1])}

    def _item(self, run: Run) -> Json | None:
        if (resource := run.launched.resource) is None:
            return None
        is_issue = resource.kind == "issue"
        with self._gitlab_as("owner") as gitlab:
            project = gitlab.projects.get(run.launched.project.id, lazy=True)
            try:
                item = (project.issues if is_issue else project.mergerequests).get(resource.iid)
            except GitlabError:  # It has been deleted.
                return None
            linked = item.links.list() if is_issue else []
        return {
            "reference": f"{'#' if is_issue else '!'}{resource.iid}",
            "title": item.title,
            "state": item.state,
            "labels": item.labels,
            "linked": [f"#{each.iid} {each.title}" for each in linked],
        }

    def _read_commit(self, project: str, sha: str) -> Json:
        with self._gitlab_as("owner") as gitlab:
            commit = gitlab.projects.get(project, lazy=True).commits.get(sha)
            return {"title": commit.title, **fitted_diff(commit.diff(get_all=True))}


def fitted_diff(diffs: Iterable[Any]) -> Json:
    """Return as many of the files' lines as the page draws quickly, and the number of the others."""
    files: list[Json] = []
    room, left_out = _MAX_DIFF_LINES, 0
    for file in diffs:
        lines = file["diff"].removesuffix("\n").split("\n")
        if room:
            files.append({"path": file["new_path"], "lines": list(map(_shortened, lines[:room]))})
        left_out += len(lines[room:])
        room = max(0, room - len(lines))
    return {"files": files, "left_out": left_out}


def _shortened(line: str) -> str:
    return line if len(line) <= _MAX_LINE_LENGTH else line[:_MAX_LINE_LENGTH] + "…"
