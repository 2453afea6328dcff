"""Reads of files, diffs, pipelines, jobs and logs."""

from operator import attrgetter
from typing import Any

from bellpull.brief.quoted_files import QuotedFiles
from bellpull.clients.gitlab.lists import file_start
from bellpull.clients.gitlab.models import Pipeline, PipelineJob
from bellpull.decoding import shown_text
from bellpull.errors import ApiError
from bellpull.quoting import clip
from bellpull.reading.diffs import changed_files, one_line
from bellpull.reading.pipelines import job_log, jobs_of
from bellpull.run_api.read_call import MAX_BYTES, ReadCall

_NO_MORE = "The read API gives no more of it."
_DOWNLOAD_BYTES = 10_000_000


def file(call: ReadCall) -> dict[str, Any]:
    project = call.access.project
    ref = call.query.ref or project.default_branch
    content = file_start(call.access.gitlab, project.id, call.query.path, ref, _DOWNLOAD_BYTES)
    is_cut = len(content) > _DOWNLOAD_BYTES
    text = shown_text(content, is_cut=is_cut)
    if is_cut:
        return {"content": clip(text, MAX_BYTES, "So is the rest of this very large file.", start_share=1)}
    return {"content": clip(text, MAX_BYTES, _NO_MORE)}


def diff(call: ReadCall) -> dict[str, Any]:
    changed = QuotedFiles(*changed_files(call.access.gitlab, call.access.project.id, call.query.iid))
    if not (path := call.query.path):
        return {"files": changed.names(), "diff": changed.diff(MAX_BYTES)}
    files = [each for each in changed.files if path in (each.old_path, each.new_path)]
    if not files:
        raise ApiError(404, "GitLab lists no such file in the merge request.")
    changed = changed._replace(files=files, are_all=True)
    return {"files": changed.names(), "diff": changed.diff(MAX_BYTES, generated_bytes=MAX_BYTES)}


def pipelines(call: ReadCall) -> dict[str, Any]:
    rows, following = call.page("/pipelines", per_page=20, ref=call.query.ref, status=call.query.status)
    found = [_pipeline(Pipeline.model_validate(row), call.access.project.path) for row in rows]
    return {"pipelines": found, "next_page": following}


def merge_request_pipelines(call: ReadCall) -> dict[str, Any]:
    """List a merge request's pipelines. If it comes from a fork, they may belong to the fork."""
    rows, following = call.page(f"/merge_requests/{call.query.iid}/pipelines", per_page=20)
    wanted = [each for each in map(Pipeline.model_validate, rows) if call.query.status in (None, each.status)]
    allowed = call.allowed("pipelines", wanted, attrgetter("project_id"))
    return {
        "pipelines": [_pipeline(each, access.project.path) for each, access in allowed],
        "next_page": following,
    }


def jobs(call: ReadCall) -> dict[str, Any]:
    query, gitlab, project_id = call.query, call.access.gitlab, call.access.project.id
    own, more_jobs = jobs_of(
        gitlab, project_id, query.pipeline_id, "jobs", scope=query.status, page=query.page
    )
    bridges, more_bridges = jobs_of(
        gitlab, project_id, query.pipeline_id, "bridges", scope=query.status, page=query.page
    )
    started = filter(None, (bridge.downstream_pipeline for bridge in bridges))
    shown: dict[Pipeline | None, dict[str, Any]] = {
        each: _pipeline(each, access.project.path)
        for each, access in call.allowed("pipelines", started, attrgetter("project_id"))
    }
    triggers = [_job(bridge) | {"pipeline": shown.get(bridge.downstream_pipeline)} for bridge in bridges]
    return {"jobs": list(map(_job, own)), "trigger_jobs": triggers, "next_page": more_jobs or more_bridges}


def log(call: ReadCall) -> dict[str, Any]:
    return {
        "log": job_log(call.access.gitlab, call.access.project.id, call.query.job_id, MAX_BYTES, _NO_MORE)
    }


def _pipeline(pipeline: Pipeline, project: str) -> dict[str, Any]:
    facts = pipeline.model_dump(include={"id", "status", "sha", "source", "web_url"})
    return facts | {"ref": one_line(pipeline.ref), "project": project}


def _job(job: PipelineJob) -> dict[str, Any]:
    facts = job.model_dump(include={"id", "status", "allow_failure", "failure_reason"}, exclude_none=True)
    return facts | {"name": one_line(job.name), "stage": one_line(job.stage)}
