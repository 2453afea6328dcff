"""A pipeline's failed jobs, and their logs as GitLab's page shows them."""

import re
from collections import Counter
from typing import NamedTuple

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.lists import log_ends, one_page
from bellpull.clients.gitlab.models import PipelineJob
from bellpull.markdown import strip_invisible
from bellpull.quoting import clip, cut_mark

_MAX_CHILDREN = 3
LOG_START_SHARE = 0.1  # The cause is nearly always at the end.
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
    return clip(strip_invisible("\n".join(lines)).strip("\n"), max_bytes, more, start_share=LOG_START_SHARE)


def jobs_of(
    gitlab: GitLab, project_id: int, pipeline_id: int, kind: str, *, scope: str | None = None, page: int = 1
) -> tuple[list[PipelineJob], int | None]:
    """Return a page of a pipeline's jobs, and the next page's number.

    `kind` is `jobs`, or `bridges` for the jobs that start another pipeline.
    """
    rows, following = one_page(
        gitlab, f"/projects/{project_id}/pipelines/{pipeline_id}/{kind}", page, scope=scope
    )
    return list(map(PipelineJob.model_validate, rows)), following


class FailedJobs(NamedTuple):
    jobs: list[PipelineJob]
    unlisted: Counter[int]
    """How many more there are, by pipeline. Some of those may be allowed to fail."""


def failed_jobs(gitlab: GitLab, project_id: int, pipeline_id: int) -> FailedJobs:
    """Return the jobs that fail a pipeline or its child pipelines, and then its failed trigger jobs."""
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
