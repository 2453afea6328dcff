"""Creating a pipeline from the committed CI file, or refusing to as GitLab does."""

from collections.abc import Sequence

from . import ci_file, job_variables, permissions, runner
from .ci_file import refused
from .instance import Instance
from .model import AccessLevel, CiJob, Json, Pipeline, Project, User, Variable

VARIABLE_ROLES = {
    "developer": AccessLevel.DEVELOPER,
    "maintainer": AccessLevel.MAINTAINER,
    "owner": AccessLevel.OWNER,
    "no_one_allowed": 100,
}


def create(
    gitlab: Instance,
    project: Project,
    user: User,
    ref: str,
    *,
    source: str,
    inputs: Json | None = None,
    variables: Sequence[Variable] = (),
) -> Pipeline:
    sha = _admit(gitlab, project, user, ref, variables)
    content = gitlab.repository(project).read(sha, ".gitlab-ci.yml")
    if content is None:
        raise refused("Missing CI config file")
    config = ci_file.parse(content, inputs or {})
    pipeline = draft(gitlab, project, user, ref, sha, source)
    pipeline.variables = list(variables)
    shared = config.variables
    visible = job_variables.for_pipeline(gitlab, pipeline, shared)
    if not ci_file.allows(config.workflow.get("rules"), job_variables.values(visible)):
        raise refused("The pipeline did not run. Review the workflow:rules configuration for the pipeline.")
    pipeline.name = job_variables.expand(str(config.workflow.get("name") or ""), visible).strip() or None
    if len(pipeline.name or "") > 255:
        raise refused("Failed to build pipeline metadata! Name is too long (maximum is 255 characters)")
    for name, job in sorted(config.jobs.items(), key=lambda pair: config.stages.index(pair[1]["stage"])):
        definition = job | {"variables": shared | job.get("variables", {})}
        visible = job_variables.for_pipeline(gitlab, pipeline, definition["variables"])
        if ci_file.allows(job.get("rules"), job_variables.values(visible)):
            pipeline.jobs.append(CiJob(gitlab.state.next_id("job"), name, job["stage"], definition))
    if not pipeline.jobs:
        raise refused("The resulting pipeline would have been empty. Review the rules configuration.")
    if config.workflow.get("auto_cancel", {}).get("on_new_commit") != "none":
        _cancel_older(gitlab, pipeline)
    save(gitlab, pipeline)
    runner.advance(gitlab, pipeline)
    return pipeline


def draft(gitlab: Instance, project: Project, user: User, ref: str, sha: str, source: str) -> Pipeline:
    now = gitlab.clock()
    return Pipeline(
        id=0,
        iid=0,
        project=project,
        user=user,
        ref=ref,
        sha=sha,
        source=source,
        created_at=now,
        updated_at=now,
    )


def save(gitlab: Instance, pipeline: Pipeline) -> None:
    pipeline.id = gitlab.state.next_id("pipeline")
    pipeline.iid = gitlab.state.next_id(f"pipeline of {pipeline.project.id}")
    gitlab.state.pipelines[pipeline.id] = pipeline


def _admit(gitlab: Instance, project: Project, user: User, ref: str, variables: Sequence[Variable]) -> str:
    if variables and project.role_of(user) < VARIABLE_ROLES[project.variables_minimum_role]:
        raise refused("Insufficient permissions to set pipeline variables")
    if len({variable.key for variable in variables}) < len(variables):
        raise refused("Duplicate variable name")
    if project.settings.get("builds_access_level") == "disabled":
        raise refused("Pipelines are disabled!")
    if not permissions.merges(project, user, ref):
        raise refused(f"You do not have sufficient permission to run a pipeline on '{ref}'.")
    sha = gitlab.repository(project).branch(ref)
    if sha is None:
        raise refused("Reference not found")
    if gitlab.limits.pipelines.exceeded((project.id, user.id, sha), gitlab.clock()):
        raise refused("Too many pipelines created in the last minute. Try again later.")
    return sha


def _cancel_older(gitlab: Instance, newer: Pipeline) -> None:
    for older in list(gitlab.state.pipelines.values()):
        superseded = (older.project, older.ref) == (newer.project, newer.ref) and older.sha != newer.sha
        if superseded and not any(
            job.started_at and not job.definition.get("interruptible") for job in older.jobs
        ):
            runner.cancel(gitlab, older)
