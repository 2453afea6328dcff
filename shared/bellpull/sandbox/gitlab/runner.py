"""Moving pipelines through their statuses, and running their jobs."""

import secrets
import shlex
from functools import partial
from pathlib import Path

from . import ci_file, events, job_variables, permissions
from .instance import Instance
from .model import FINAL_STATUSES, CiJob, Pipeline

MAX_RUNNING_JOBS = 50


def advance(gitlab: Instance, pipeline: Pipeline) -> None:
    """Release the next stage once the ones before it are over, and start whatever can start."""
    unfinished = [job for job in pipeline.jobs if job.status not in FINAL_STATUSES]
    broken = [job for job in pipeline.jobs if job.status == "failed" and not job.allow_failure]
    if not unfinished or (broken and all(job.status == "created" for job in unfinished)):
        for job in unfinished:
            job.status = "skipped"
        set_status(gitlab, pipeline, "failed" if broken else "success")
    else:
        for job in unfinished:
            if job.status == "created" and job.stage == unfinished[0].stage:
                job.status = "pending"
        if pipeline.status == "created":
            set_status(gitlab, pipeline, "pending")
    start_pending(gitlab)


def start_pending(gitlab: Instance) -> None:
    if not gitlab.run_jobs:
        return
    jobs = [(pipeline, job) for pipeline in gitlab.state.pipelines.values() for job in pipeline.jobs]
    free = MAX_RUNNING_JOBS - sum(job.status == "running" and bool(job.token) for _, job in jobs)
    for pipeline, job in [pair for pair in jobs if _is_taken(gitlab, *pair)][:free]:
        _start(gitlab, pipeline, job)


def _is_taken(gitlab: Instance, pipeline: Pipeline, job: CiJob) -> bool:
    if job.status != "pending" or not job.definition:
        return False
    protected = bool(permissions.protections(pipeline.project, pipeline.ref))
    tags = job.definition.get("tags") or ()
    return any(runner.takes(tags, on_protected_ref=protected) for runner in gitlab.runners)


def cancel(gitlab: Instance, pipeline: Pipeline) -> None:
    """Cancel the jobs. A running job is `canceling` until its runner has ended it."""
    if pipeline.status in (*FINAL_STATUSES, "canceling"):
        return
    for job in pipeline.jobs:
        if job.status == "running":
            set_job_status(gitlab, job, "canceling")
            gitlab.processes.cancel(job.id)
        elif job.status not in FINAL_STATUSES:
            set_job_status(gitlab, job, "canceled")
    _follow_cancelled_jobs(gitlab, pipeline)


def _follow_cancelled_jobs(gitlab: Instance, pipeline: Pipeline) -> None:
    is_waiting = any(job.status == "canceling" for job in pipeline.jobs)
    set_status(gitlab, pipeline, "canceling" if is_waiting else "canceled")
    start_pending(gitlab)


def force_status(gitlab: Instance, pipeline: Pipeline, status: str, reason: str = "script_failure") -> None:
    if pipeline.status == "canceling" and status in FINAL_STATUSES:
        status = "canceled"  # Whatever the runner reports.
    for job in pipeline.jobs:
        if job.status not in FINAL_STATUSES:
            if status in FINAL_STATUSES:
                gitlab.processes.kill(job.id)
            set_job_status(gitlab, job, status, reason)
    set_status(gitlab, pipeline, status)


def set_status(gitlab: Instance, pipeline: Pipeline, status: str) -> None:
    pipeline.status, pipeline.updated_at = status, gitlab.clock()
    pipeline.finished_at = gitlab.clock() if status in FINAL_STATUSES else None
    events.pipeline_changed(gitlab, pipeline)


def set_job_status(gitlab: Instance, job: CiJob, status: str, reason: str = "script_failure") -> None:
    job.status = status
    job.failure_reason = reason if status == "failed" else None
    job.finished_at = gitlab.clock() if status in FINAL_STATUSES else None
    if status in ("running", "success", "failed"):
        job.started_at = job.started_at or gitlab.clock()


def trace(gitlab: Instance, job: CiJob) -> str:
    log = job.log or (gitlab.processes.log(job.id) if job.token else "")
    for secret in job.masked:
        log = log.replace(secret, "[MASKED]")
    return log


def _start(gitlab: Instance, pipeline: Pipeline, job: CiJob) -> None:
    job.token = f"glcbt-{secrets.token_urlsafe(15)}"
    set_job_status(gitlab, job, "running")
    if pipeline.status != "running":
        set_status(gitlab, pipeline, "running")
    try:
        environment = _environment(gitlab, pipeline, job)
        script = _script(gitlab, pipeline, job, environment)
        gitlab.processes.start(job.id, script, environment, partial(_exited, gitlab, pipeline, job))
    except (OSError, ValueError) as error:  # For instance, a variable too large for an environment.
        job.log = f"ERROR: Job failed (system failure): {error}\n"
        set_job_status(gitlab, job, "failed", "runner_system_failure")
        if all(other.status != "running" for other in pipeline.jobs):
            force_status(gitlab, pipeline, "failed")


def _exited(gitlab: Instance, pipeline: Pipeline, job: CiJob, code: int, log: str) -> None:
    with gitlab.transaction():
        job.log = log
        if job.status == "canceling":
            set_job_status(gitlab, job, "canceled")
            _follow_cancelled_jobs(gitlab, pipeline)
        if job.status != "running":
            return
        job.log += (
            f"ERROR: Job failed: exit code {code if code > 0 else 128 - code}\n"
            if code
            else "Job succeeded\n"
        )
        reason = "runner_system_failure" if code < 0 else "script_failure"
        set_job_status(gitlab, job, "failed" if code else "success", reason)
        advance(gitlab, pipeline)


def _environment(gitlab: Instance, pipeline: Pipeline, job: CiJob) -> dict[str, str]:
    base = gitlab.processes.prepare(job.id)
    variables = job_variables.for_job(gitlab, pipeline, job)
    job.masked = [variable.value for variable in variables.values() if variable.masked]
    values = job_variables.values(variables)
    for key, variable in variables.items():
        if variable.variable_type == "file":
            file = Path(base["TMPDIR"], key)
            file.write_text(values[key])
            values[key] = str(file)
    return {**base, **gitlab.job_environment, **values}


def _script(gitlab: Instance, pipeline: Pipeline, job: CiJob, environment: dict[str, str]) -> str:
    script = ["set -eo pipefail"]
    if environment.get("GIT_STRATEGY") in ("none", "empty"):
        script += ["mkdir build", "cd build"]
    else:
        source = shlex.quote(str(gitlab.repository(pipeline.project).path))
        script += [f"git clone -q --shared --no-checkout {source} build", "cd build"]
        script += [f"git checkout -q --detach {pipeline.sha}"]
    for line in ci_file.lines([job.definition.get("before_script"), job.definition["script"]]):
        first, _, more = line.strip().partition("\n")
        shown = f"$ {first} # collapsed multi-line command" if more else f"$ {first}"
        script += [f"printf '%s\\n' {shlex.quote(shown)}", line]
    return "\n".join(script) + "\n"
