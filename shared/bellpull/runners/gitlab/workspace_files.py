"""The files that Bellpull commits to a workspace project."""

import hashlib
import json
import re
from collections.abc import Sequence

from bellpull.domain import RUN_ID_PATTERN
from bellpull.runners.bootstrap import BOOTSTRAP, BOOTSTRAP_NAME, SCRIPT_NAME
from bellpull.runners.job_script import job_script
from bellpull.store.launch import RunEnvironment

DEFAULT_IMAGE = "python:3.13-bookworm"
DEFAULT_ENVIRONMENT = "default"

_CI_FILE = """\
# Bellpull writes this file and overwrites any change. Configure the runner in bellpull.yaml.
spec:
  inputs:
    run_id:
      default: "none"
      regex: {run_id_regex}
    environment:
      default: "default"
      regex: "^(default|[0-9a-f]{{32}})$"
---
include:
  - local: "environments/$[[ inputs.environment ]].yml"

workflow:
  name: "$[[ inputs.run_id ]]"
  auto_cancel:
    on_new_commit: none
  rules:
    - if: '$CI_PIPELINE_SOURCE == "api"'

{runner}\
agent:
  extends: {bases}
  timeout: {timeout_minutes} minutes
  id_tokens:
    BELLPULL_ID_TOKEN:
      aud: [{audience}, "$[[ inputs.run_id ]]"]
  variables:
    # A Docker runner then gives each job new build folders, with nothing of an earlier job in them.
    GIT_STRATEGY: clone
    BELLPULL_URL: {gateway_url}
    BELLPULL_RUN_ID: "$[[ inputs.run_id ]]"
  script:
    - sh {bootstrap_name}
"""


def audience(gateway_url: str) -> str:
    """The audience of a job's ID token. GitLab expands `$X` and `%X%` there, so it has neither sign."""
    return re.sub("[$%]", "_", gateway_url)


def workspace_files(
    *, gateway_url: str, image: str | None, tags: Sequence[str], timeout_minutes: int, script: str = ""
) -> dict[str, str]:
    """Each file's text by its path. The image and the tags may refer to CI variables."""
    ci_file = _CI_FILE.format(
        run_id_regex=_quoted(f"^({RUN_ID_PATTERN}|none)$"),
        # GitLab takes a list whole from the last base that has it, so an environment's tags replace these.
        runner=f".runner:\n  tags: {_quoted(list(tags))}\n\n" if tags else "",
        bases="[.runner, .environment]" if tags else ".environment",
        timeout_minutes=timeout_minutes,
        audience=_quoted(audience(gateway_url)),
        # The runner would read an API Gateway stage named `$default` as a variable.
        gateway_url=_quoted(gateway_url.replace("$", "$$")),
        bootstrap_name=BOOTSTRAP_NAME,
    )
    return {
        ".gitlab-ci.yml": ci_file,
        environment_path(DEFAULT_ENVIRONMENT): environment_file(image, RunEnvironment()),
        BOOTSTRAP_NAME: BOOTSTRAP,
        SCRIPT_NAME: script or job_script(),
    }


def environment_file(image: str | None, environment: RunEnvironment, *, on_kubernetes: bool = False) -> str:
    """Return the YAML that sets a job's image, services and tags, for the CI file to include."""
    job: dict[str, object] = {"image": image or DEFAULT_IMAGE}
    if environment.has_own_image:
        # An ENTRYPOINT would get the runner's shell as its arguments. Without root there is no isolation.
        executors = ("docker", "kubernetes") if on_kubernetes else ("docker",)
        user = {executor: {"user": "0"} for executor in executors if environment.as_root}
        job["image"] = {"name": image, "entrypoint": [""], **user}
    if environment.services:
        # On Docker a service gets only the variables that GitLab marks as public, which those of a project
        # or group and the tokens of the job are not. So the CI file must copy none of them into its own.
        # On Kubernetes the runner mounts the script of the job, with every variable, into each service.
        job["services"] = environment.services
    if environment.runner_tags:
        job["tags"] = environment.runner_tags
    settings = "".join(f"  {key}: {_quoted(value)}\n" for key, value in job.items())
    return (
        f"# Bellpull writes this file. Configure `environment` in bellpull.yaml.\n.environment:\n{settings}"
    )


def environment_name(text: str) -> str:
    """Return a hash of an environment file's text, as its name.

    The file then never changes under a pipeline that has chosen it.
    """
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def environment_path(name: str) -> str:
    return f"environments/{name}.yml"


def _quoted(value: object) -> str:
    # YAML reads JSON, except for the surrogate pairs that escaping to ASCII would write.
    return json.dumps(value, ensure_ascii=False)
