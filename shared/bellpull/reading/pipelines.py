"""A pipeline's failed jobs, and their logs as GitLab's page shows them."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.lists import log_ends, one_page
from bellpull.clients.gitlab.models import PipelineJob
from bellpull.constants import AGENT_TOOL
from bellpull.errors import BellpullError
from bellpull.markdown import strip_invisible
from bellpull.quoting import as_quote, clip, cut_mark, fair_shares, size
from bellpull.reading.diffs import one_line

_MAX_LOGS = 5
_MAX_CHILDREN = 3
_LOG_BYTES = 7_000
_START_SHARE = 0.1  # The cause is nearly always at the end.
_STAMP = r"\d{4}-\d\d-\d\dT[\d:.]{15}Z [0-9a-f]{2}[OE]"
_NOT_SHOWN = re.compile(
    rf"\n{_STAMP}\+|^{_STAMP} |\x1b\[[0-9;?]*[A-Za-z]|section_(?:start|end):\d+:[^\r\n]*\r", re.MULTILINE
)


def job_log(gitlab: GitLab, project_id: int, job_id: int, max_bytes: int, more: str) -> str:
    start, between, end = log_ends(gitlab, project_id, job_id, 4 * max_bytes)
    mark = f"\n{cut_mark(f'{between:,} bytes', more)}\n" if between else ""
    text = _NOT_SHOWN.sub("", (start + mark.encode() + end).decode(errors="replace"))
    # A carriage return lets what follows overwrite the line, as progress bars do.
    lines = (line.rstrip("\r").rpartition("\r")[2] for line in text.split("\n"))
    return clip(strip_invisible("\n".join(lines)).strip("\n"), max_bytes, more, start_share=_START_SHARE)


def jobs_of(
    gitlab: GitLab, project_id: int, pipeline_id: int, kind: str, *, scope: str | None = None, page: int = 1
) -> tuple[list[PipelineJob], int | None]:
    """`kind` is `jobs`, or `bridges` for those that start another pipeline."""
    rows, following = one_page(
        gitlab, f"/projects/{project_id}/pipelines/{pipeline_id}/{kind}", page, scope=scope
    )
    return list(map(PipelineJob.model_validate, rows)), following


class FailedJobs(NamedTuple):
    jobs: list[PipelineJob]
    unlisted: Counter[int]
    """How many more there are, by pipeline. Some of those may be allowed to fail."""


def failed_jobs(gitlab: GitLab, project_id: int, pipeline_id: int) -> FailedJobs:
    """Those that fail the pipeline, with those of its child pipelines. Then the jobs that started others."""
    unlisted = Counter[int]()

    def failed(pipeline: int, kind: str) -> list[PipelineJob]:
        listed, more = gitlab.first_failed_jobs(project_id, pipeline, kind)
        unlisted[pipeline] += more
        return listed

    own, bridges = failed(pipeline_id, "jobs"), failed(pipeline_id, "bridges")
    started = (bridge.downstream_pipeline for bridge in bridges)
    children = [each.id for each in started if each and each.project_id == project_id][:_MAX_CHILDREN]
    triggers = [bridge.model_copy(update={"is_trigger": True}) for bridge in bridges]
    jobs = [*own, *(job for child in children for job in failed(child, "jobs")), *triggers]
    return FailedJobs(jobs, +unlisted)


def failure_report(
    gitlab: GitLab,
    project_id: int,
    failed: FailedJobs,
    *,
    option: str = "",
    may_go_on: Callable[[], bool] = lambda: True,
) -> Callable[[int], str]:
    """Reads the logs, and gives what writes the report for a room. `option` names another project."""
    jobs, logs = failed.jobs, dict[PipelineJob, str]()

    def more(job: PipelineJob) -> str:
        return f"`{AGENT_TOOL} job-log {job.id}{option}` gives more."

    for job in [job for job in jobs if not job.is_trigger][:_MAX_LOGS]:
        if may_go_on():
            try:
                logs[job] = job_log(gitlab, project_id, job.id, _LOG_BYTES, more(job))
            except BellpullError:
                logs[job] = f"[Its log could not be read. Try `{AGENT_TOOL} job-log {job.id}{option}`.]"
    rest = ", ".join(f"{one_line(job.name)} ({_facts(job)})" for job in jobs if job not in logs)

    def report(room: int) -> str:
        others = [clip(f"Also failed: {rest}", max(room // 4, 500))] if rest else []
        others += [
            cut_mark(
                f"{count:,} more failed jobs",
                f"`{AGENT_TOOL} jobs {pipeline}{option} --status failed` lists them.",
            )
            for pipeline, count in failed.unlisted.items()
        ]
        headings = [f"Job {one_line(job.name)} ({_facts(job)}):" for job in logs]
        needs = [size(as_quote(log)) for log in logs.values()]
        quoted_shares = fair_shares(needs, room - size(as_quote("\n\n\n".join(headings + others))) - 200)
        # Quoting adds to each line, and the room is for the quoted text.
        shares = [
            size(log) * share // max(1, need)
            for log, share, need in zip(logs.values(), quoted_shares, needs, strict=True)
        ]
        parts = [
            f"{heading}\n{clip(logs[job], share, more(job), start_share=_START_SHARE)}"
            for heading, job, share in zip(headings, logs, shares, strict=True)
        ]
        return "\n\n".join(parts + others) or "No job failed by itself. The CI file may be invalid."

    return report


def _facts(job: PipelineJob) -> str:
    reason = "" if job.failure_reason in (None, "script_failure") else f", {job.failure_reason}"
    what = "it starts another pipeline" if job.is_trigger else f"id {job.id}"
    return one_line(f"stage {job.stage}, {what}{reason}")
