"""The variables that a pipeline and its jobs see, and how GitLab expands them."""

import re
import uuid
from collections.abc import Iterable, Mapping

from . import ci_file, permissions, views
from .instance import Instance
from .model import CiJob, Json, Pipeline, Variable

_SERVER_REFERENCE = re.compile(r"\$\$|%%|\$(\w+)|\$\{(\w+)\}|%(\w+)%", re.ASCII)
_RUNNER_REFERENCE = re.compile(r"\$\$|\$(\w+)|\$\{(\w+)\}", re.ASCII)


def for_pipeline(gitlab: Instance, pipeline: Pipeline, from_file: Json) -> dict[str, Variable]:
    """Return a pipeline's variables.

    Later sources outrank earlier ones: predefined, the CI file, groups, the project, the pipeline.
    """
    protected = _is_protected(pipeline)
    settings = [
        variable
        for container in reversed(pipeline.project.lineage)
        for variable in container.variables.values()
        if (protected or not variable.protected) and variable.environment_scope == "*"
    ]
    ranked = [
        *_raw(_predefined(gitlab, pipeline)),
        *ci_file.variables_of(from_file),
        *settings,
        *pipeline.variables,
    ]
    return {variable.key: variable for variable in ranked}


def for_job(gitlab: Instance, pipeline: Pipeline, job: CiJob) -> dict[str, Variable]:
    own = {
        "CI_JOB_ID": str(job.id),
        "CI_JOB_NAME": job.name,
        "CI_JOB_STAGE": job.stage,
        "CI_JOB_URL": views.job(gitlab, pipeline, job)["web_url"],
        "CI_JOB_TIMEOUT": str(_lifetime(job, 3600)),
        "CI_PROJECT_DIR": str(gitlab.processes.folder(job.id) / "build"),
    }
    variables = {each.key: each for each in _raw(own)}
    variables["CI_JOB_TOKEN"] = Variable("CI_JOB_TOKEN", job.token, masked=True, raw=True)
    variables |= for_pipeline(gitlab, pipeline, job.definition.get("variables", {}))
    for name, request in job.definition.get("id_tokens", {}).items():
        audiences = [expand(each, variables) for each in ci_file.lines(request.get("aud", gitlab.url))]
        token = id_token(gitlab, pipeline, job, audiences[0] if len(audiences) == 1 else audiences)
        variables[name] = Variable(name, token, masked=True, raw=True)
    return variables


def expand(text: str, variables: Mapping[str, Variable]) -> str:
    """Expand the variables in a text.

    The server replaces the names that it knows; the runner then blanks the rest and halves `$$`.
    """

    def on_server(match: re.Match[str]) -> str:
        known = variables.get(match[1] or match[2] or match[3] or "")
        if known is None:
            return match[0]
        return known.value.replace("$", "$$") if known.raw else known.value

    def on_runner(match: re.Match[str]) -> str:
        known = variables.get(match[1] or match[2] or "")
        return known.value if known else "$" if match[0] == "$$" else ""

    return _RUNNER_REFERENCE.sub(on_runner, _SERVER_REFERENCE.sub(on_server, text))


def values(variables: Mapping[str, Variable]) -> dict[str, str]:
    return {key: each.value if each.raw else expand(each.value, variables) for key, each in variables.items()}


def id_token(gitlab: Instance, pipeline: Pipeline, job: CiJob, audience: str | list[str]) -> str:
    project, now = pipeline.project, int(gitlab.clock())
    location = views.project_url(gitlab, project).partition("://")[2]
    claims = {
        "iss": gitlab.id_token_issuer or gitlab.url,
        "sub": f"project_path:{project.full_path}:ref_type:branch:ref:{pipeline.ref}",
        "aud": audience,
        "jti": str(uuid.uuid4()),
        "iat": now,
        "nbf": now - 5,
        "exp": now + _lifetime(job, 300),
        "namespace_id": str(project.parent.id),
        "namespace_path": project.parent.full_path,
        "project_id": str(project.id),
        "project_path": project.full_path,
        "project_visibility": project.visibility,
        "user_id": str(pipeline.user.id),
        "user_login": pipeline.user.username,
        "pipeline_id": str(pipeline.id),
        "pipeline_source": pipeline.source,
        "job_id": str(job.id),
        "ref": pipeline.ref,
        "ref_type": "branch",
        "ref_path": f"refs/heads/{pipeline.ref}",
        "ref_protected": str(_is_protected(pipeline)).lower(),
        "sha": pipeline.sha,
        "ci_config_ref_uri": f"{location}//.gitlab-ci.yml@refs/heads/{pipeline.ref}",
        "ci_config_sha": pipeline.sha,
    }
    return gitlab.issuer.sign(claims)


def _lifetime(job: CiJob, default: int) -> int:
    return ci_file.seconds(str(job.definition.get("timeout", ""))) or default


def _is_protected(pipeline: Pipeline) -> bool:
    return bool(permissions.protections(pipeline.project, pipeline.ref))


def _raw(plain: Mapping[str, str]) -> Iterable[Variable]:
    return (Variable(key, value, raw=True) for key, value in plain.items())


def _predefined(gitlab: Instance, pipeline: Pipeline) -> dict[str, str]:
    project = pipeline.project
    return {
        "CI": "true",
        "GITLAB_CI": "true",
        "CI_SERVER_URL": gitlab.url,
        "CI_API_V4_URL": f"{gitlab.url}/api/v4",
        "CI_PROJECT_ID": str(project.id),
        "CI_PROJECT_NAME": project.path,
        "CI_PROJECT_PATH": project.full_path,
        "CI_PROJECT_NAMESPACE": project.parent.full_path,
        "CI_PROJECT_URL": views.project_url(gitlab, project),
        "CI_DEFAULT_BRANCH": project.default_branch,
        "CI_COMMIT_SHA": pipeline.sha,
        "CI_COMMIT_SHORT_SHA": pipeline.sha[:8],
        **_branch_or_merge_request(pipeline),
        "CI_COMMIT_REF_NAME": pipeline.ref,
        "CI_COMMIT_REF_PROTECTED": str(_is_protected(pipeline)).lower(),
        "CI_PIPELINE_ID": str(pipeline.id),
        "CI_PIPELINE_IID": str(pipeline.iid),
        "CI_PIPELINE_NAME": pipeline.name or "",
        "CI_PIPELINE_SOURCE": pipeline.source,
        "CI_PIPELINE_URL": views.pipeline(gitlab, pipeline)["web_url"],
        "GITLAB_USER_ID": str(pipeline.user.id),
        "GITLAB_USER_LOGIN": pipeline.user.username,
    }


def _branch_or_merge_request(pipeline: Pipeline) -> dict[str, str]:
    if pipeline.merge_request:
        return {"CI_MERGE_REQUEST_IID": str(pipeline.merge_request.iid)}
    return {"CI_COMMIT_BRANCH": pipeline.ref}
