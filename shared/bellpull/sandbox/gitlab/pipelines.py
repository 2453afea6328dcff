"""Creating a pipeline from the committed CI file, or refusing to as GitLab does."""

import re
from collections.abc import Sequence

from . import ci_file, execution_policies, job_variables, merge_commits, permissions, runner, shared_ci
from .ci_file import refused
from .errors import forbidden
from .instance import Instance
from .model import AccessLevel, CiJob, Json, MergeRequest, Pipeline, Project, User, Variable

VARIABLE_ROLES = {
    "developer": AccessLevel.DEVELOPER,
    "maintainer": AccessLevel.MAINTAINER,
    "owner": AccessLevel.OWNER,
    "no_one_allowed": 100,
}
SUBJECT = "ci_id_token_sub_claim_components"
USUAL_SUBJECT = ["project_path", "ref_type", "ref"]
_SKIP_CI = re.compile(r"\[(ci[ _-]skip|skip[ _-]ci)\]", re.IGNORECASE)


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
    pipeline = draft(gitlab, project, user, ref, sha, source)
    pipeline.variables = list(variables)
    return _start(gitlab, pipeline, inputs or {})


def create_for(gitlab: Instance, request: MergeRequest, user: User) -> Pipeline:
    """Create a merge request pipeline, which GitLab tries on opening and after each push, in any project."""
    project = request.source_project
    sha = _admit(gitlab, project, user, request.source_branch, ())
    ref = f"refs/merge-requests/{request.iid}"
    pipeline = draft(gitlab, project, user, f"{ref}/head", sha, "merge_request_event")
    pipeline.merge_request = request
    if project is request.project and project.settings.get("merge_pipelines_enabled") and request.start_sha:
        message = merge_commits.merge_message(gitlab, request)
        if result := merge_commits.write(gitlab, request, user, [request.start_sha, sha], message):
            pipeline.ref, pipeline.sha, pipeline.source_sha = f"{ref}/merge", result, sha
    return _start(gitlab, pipeline, {})


def of_merge_request(gitlab: Instance, request: MergeRequest) -> list[Pipeline]:
    """Return a merge request's own pipelines, newest first, and then its branch's, however new."""
    newest_first = list(reversed(gitlab.state.pipelines.values()))
    branch = request.source_project, request.source_branch
    own = [pipeline for pipeline in newest_first if pipeline.merge_request is request]
    return own + [pipeline for pipeline in newest_first if (pipeline.project, pipeline.ref) == branch]


def head_of(gitlab: Instance, request: MergeRequest) -> Pipeline | None:
    """Return the pipeline that decides whether the merge request may be merged."""
    found = of_merge_request(gitlab, request)
    return next((pipeline for pipeline in found if request.sha in (pipeline.sha, pipeline.source_sha)), None)


def lint(gitlab: Instance, project: Project, user: User, sha: str) -> list[str]:
    """Return the errors of the project's CI file.

    Of all that GitLab checks, this checks only that the file exists and the user may read its includes.
    """
    content = _ci_file(gitlab, project, sha)
    if content is None:
        return ["Please provide content of .gitlab-ci.yml"]
    return shared_ci.access_errors(gitlab, user, content)


def _ci_file(gitlab: Instance, project: Project, sha: str) -> bytes | None:
    return gitlab.repository(project).read(sha, project.settings.get("ci_config_path") or ".gitlab-ci.yml")


def _start(gitlab: Instance, pipeline: Pipeline, inputs: Json) -> Pipeline:
    repository = gitlab.repository(pipeline.project)
    content = _ci_file(gitlab, pipeline.project, pipeline.sha)
    if content is None:
        raise refused("Missing CI config file")
    # This comes before any rule is read, so even a kind of pipeline that the project never runs is skipped.
    is_marked = pipeline.source != "api" and _SKIP_CI.search(repository.commit(pipeline.sha).message)
    if is_marked and execution_policies.let_skip(pipeline.project, pipeline.user):
        save(gitlab, pipeline)
        runner.set_status(gitlab, pipeline, "skipped")
        return pipeline
    if errors := shared_ci.access_errors(gitlab, pipeline.user, content):
        return _fail_as_invalid(gitlab, pipeline, errors[0])
    config = ci_file.parse(content, inputs, lambda path: repository.read(pipeline.sha, path))
    _check_images(gitlab, [job.get("image") for job in config.jobs.values()])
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
        if pipeline.merge_request and "rules" not in job and "rules" not in config.workflow:
            continue  # With no rules at all, a job is for branches and tags.
        if ci_file.allows(job.get("rules"), job_variables.values(visible)):
            pipeline.jobs.append(CiJob(gitlab.state.next_id("job"), name, job["stage"], definition))
    if not pipeline.jobs:
        raise refused("The resulting pipeline would have been empty. Review the rules configuration.")
    if config.workflow.get("auto_cancel", {}).get("on_new_commit") != "none":
        _cancel_older(gitlab, pipeline)
    save(gitlab, pipeline)
    if _is_at_burned_path(gitlab, pipeline.project) and any(
        "id_tokens" in job.definition for job in pipeline.jobs
    ):
        runner.force_status(gitlab, pipeline, "failed", "id_token_burned_project_path")
    else:
        runner.advance(gitlab, pipeline)
    return pipeline


def _fail_as_invalid(gitlab: Instance, pipeline: Pipeline, error: str) -> Pipeline:
    """Fail a pipeline whose configuration is invalid.

    The API's caller is told. A push has nobody to tell, and leaves a failed pipeline with no jobs.
    """
    if pipeline.source == "api":
        raise refused(error)
    save(gitlab, pipeline)
    runner.set_status(gitlab, pipeline, "failed")
    return pipeline


def _check_images(gitlab: Instance, images: Sequence[object]) -> None:
    if gitlab.policies.is_version_17 and any(
        isinstance(each, dict) and "kubernetes" in each for each in images
    ):
        raise refused("image config contains unknown keys: kubernetes")


def _is_at_burned_path(gitlab: Instance, project: Project) -> bool:
    return (
        gitlab.policies.burns_paths
        and "project_path" in project.settings.get(SUBJECT, USUAL_SUBJECT)
        and gitlab.state.left_paths.get(project.full_path.lower(), project.id) != project.id
    )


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
    if project.archived or project.deleted_on:
        raise forbidden()
    if not permissions.merges(project, user, ref):
        raise refused(f"You do not have sufficient permission to run a pipeline on '{ref}'.")
    sha = gitlab.cached_branch(project, ref)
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
