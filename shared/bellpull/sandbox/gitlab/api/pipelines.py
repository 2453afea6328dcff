"""Pipelines, their jobs and the jobs' logs."""

from functools import partial

from .. import permissions, pipelines, runner, views
from ..errors import bad_parameter, forbidden, not_found
from ..model import AccessLevel, CiJob, Json, Pipeline, Variable
from ..routing import PROJECT, Call, Reply, Routes
from .ci_settings import VARIABLE_KEY

routes = Routes()
_PIPELINE = f"{PROJECT}/pipelines/:pipeline"
_JOB = f"{PROJECT}/jobs/:job"


@routes.on("POST", f"{PROJECT}/pipeline")
def create_pipeline(call: Call) -> Json:
    project, ref = call.project(AccessLevel.DEVELOPER), call.required("ref").removeprefix("refs/heads/")
    inputs = call.parameters.get("inputs") or {}
    if not isinstance(inputs, dict):
        raise bad_parameter("inputs is invalid")
    pipeline = pipelines.create(
        call.gitlab, project, call.user, ref, source="api", inputs=inputs, variables=_variables(call)
    )
    # The runner may already have it, and its events may arrive first, but the answer never says so.
    return views.detailed_pipeline(call.gitlab, pipeline) | {"status": "created", "started_at": None}


@routes.on("GET", f"{PROJECT}/ci/lint")
def lint(call: Call) -> Json:
    project = call.project_with_code()
    sha = call.gitlab.repository(project).resolve(call.text("content_ref", project.default_branch))
    if sha is None:
        raise not_found("Commit")
    errors = pipelines.lint(call.gitlab, project, call.user, sha)
    return {"valid": not errors, "errors": errors, "warnings": []}


@routes.on("GET", f"{PROJECT}/pipelines")
def list_pipelines(call: Call) -> Reply:
    found = [pipeline for pipeline in _pipelines(call).values() if _matches(call, pipeline)]
    ascending = call.choice("sort", ("asc", "desc"), "desc") == "asc"
    return call.page(found if ascending else found[::-1], partial(views.pipeline, call.gitlab))


@routes.on("GET", _PIPELINE)
def get_pipeline(call: Call) -> Json:
    return views.detailed_pipeline(call.gitlab, _pipeline(call))


@routes.on("POST", f"{_PIPELINE}/cancel")
def cancel_pipeline(call: Call) -> Reply:
    pipeline = _pipeline(call)
    if not permissions.merges(pipeline.project, call.user, pipeline.ref):
        raise forbidden()
    runner.cancel(call.gitlab, pipeline)
    return Reply(200, views.detailed_pipeline(call.gitlab, pipeline))


@routes.on("GET", f"{_PIPELINE}/jobs")
def list_jobs(call: Call) -> Reply:
    pipeline, scope = _pipeline(call), call.words("scope")
    jobs = [job for job in reversed(pipeline.jobs) if not scope or job.status in scope]
    return call.page(jobs, partial(views.job, call.gitlab, pipeline))


@routes.on("GET", f"{_PIPELINE}/bridges")
def list_bridges(call: Call) -> Reply:
    pipeline, scope = _pipeline(call), call.words("scope")
    bridges = [
        views.job(call.gitlab, pipeline, job) | {"downstream_pipeline": views.pipeline(call.gitlab, started)}
        for job, started in reversed(pipeline.bridges)
        if not scope or job.status in scope
    ]
    return call.page(bridges, dict)


@routes.on("GET", _JOB)
def get_job(call: Call) -> Json:
    return views.job(call.gitlab, *_job(call))


@routes.on("GET", f"{_JOB}/trace")
def get_trace(call: Call) -> Reply:
    return Reply(200, runner.trace(call.gitlab, _job(call)[1]))


def _pipelines(call: Call) -> dict[int, Pipeline]:
    project = call.project()
    # While pipelines are public, which is the default, a Guest reads every job's log.
    if project.settings.get("public_jobs", project.settings.get("public_builds")) is False:
        call.require(project, AccessLevel.REPORTER)
    return {
        key: pipeline for key, pipeline in call.gitlab.state.pipelines.items() if pipeline.project is project
    }


def _pipeline(call: Call) -> Pipeline:
    return call.one(_pipelines(call), "pipeline")


def _job(call: Call) -> tuple[Pipeline, CiJob]:
    return call.one(
        {job.id: (pipeline, job) for pipeline in _pipelines(call).values() for job in pipeline.jobs}, "job"
    )


def _variables(call: Call) -> list[Variable]:
    given = call.parameters.get("variables") or []
    if not all(isinstance(each, dict) and VARIABLE_KEY.fullmatch(str(each.get("key", ""))) for each in given):
        raise bad_parameter("variables is invalid")
    return [
        Variable(each["key"], str(each.get("value", "")), each.get("variable_type", "env_var"))
        for each in given
    ]


def _matches(call: Call, pipeline: Pipeline) -> bool:
    facts = views.fields(pipeline, "name source ref sha status") | {"username": pipeline.user.username}
    return (
        all(call.text(name) in ("", value) for name, value in facts.items())
        and pipeline.created_at >= call.moment("created_after")
        and pipeline.updated_at >= call.moment("updated_after")
    )
