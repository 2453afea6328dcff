"""A pipeline's failed jobs in a goal, with as much of each log as there is room for."""

from collections.abc import Callable

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import PipelineJob
from bellpull.constants import AGENT_TOOL
from bellpull.errors import BellpullError
from bellpull.quoting import as_quote, clip, cut_mark, fair_shares, size
from bellpull.reading.diffs import one_line
from bellpull.reading.pipelines import LOG_START_SHARE, FailedJobs, job_log

_MAX_LOGS = 5
_LOG_BYTES = 7_000


def failure_report(
    gitlab: GitLab,
    project_id: int,
    failed: FailedJobs,
    *,
    option: str = "",
    may_go_on: Callable[[], bool] = lambda: True,
) -> Callable[[int], str]:
    """Read the logs, and return a function that writes the report in a given number of bytes.

    `option` is the tool's option that names another project.
    """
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
            f"{heading}\n{clip(logs[job], share, more(job), start_share=LOG_START_SHARE)}"
            for heading, job, share in zip(headings, logs, shares, strict=True)
        ]
        return "\n\n".join(parts + others) or "No job failed by itself. The CI file may be invalid."

    return report


def _facts(job: PipelineJob) -> str:
    reason = "" if job.failure_reason in (None, "script_failure") else f", {job.failure_reason}"
    what = "it starts another pipeline" if job.is_trigger else f"id {job.id}"
    return one_line(f"stage {job.stage}, {what}{reason}")
