"""The files that Bellpull commits to a workspace project."""

import ast
import hashlib
import json
import re
from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path

from bellpull.domain import RUN_ID_PATTERN
from bellpull.runners.bootstrap import BOOTSTRAP, BOOTSTRAP_NAME, SCRIPT_NAME
from bellpull.store.launch import RunEnvironment

DEFAULT_IMAGE = "python:3.13-bookworm"
DEFAULT_ENVIRONMENT = "default"
_JOB_PACKAGE = "bellpull.runners.job"
# The modules are joined in this order, so each must come after those that it imports.
_JOB_MODULES = (
    "stop",
    "text",
    "patience",
    "gateway",
    "attachments",
    "redaction",
    "tool",
    "environment",
    "commands",
    "last_words",
    "output",
    "agent_user",
    "descendants",
    "access_lists",
    "runner_folders",
    "isolation",
    "process",
    "mirror",
    "conventions",
    "default_branch",
    "guidance",
    "large_files",
    "submodules",
    "checkout",
    "private_git",
    "litter",
    "history",
    "inner_work",
    "snapshot",
    "comparison",
    "conflicts",
    "leftovers",
    "agent_work",
    "patches",
    "output_files",
    "changes",
    "model_endpoint",
    "token_count",
    "meter",
    "agent_variables",
    "secret_variables",
    "relay",
    "agent_home",
    "agent_shell",
    "toolchain",
    "disk",
    "heartbeat",
    "agent",
    "main",
)

_SCRIPT_HEAD = '''\
"""Run one Bellpull job: claim the run, clone the project, run the agent and report the result.

Bellpull writes this file from the modules of `bellpull.runners.job`, and overwrites any change. It
runs in the team's own image, so it needs only git, sh and the standard library of Python 3.9.

The whole group can read the job's log. Print the names of steps, and nothing that a run carries.
"""

from __future__ import annotations

'''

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

agent:
  extends: .environment
{tags}\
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
        tags=f"  tags: {_quoted(list(tags))}\n" if tags else "",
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
    """The containers of a job, for the CI file to include."""
    job: dict[str, object] = {"image": image or DEFAULT_IMAGE}
    if environment.has_own_image:
        # An ENTRYPOINT would get the runner's shell as its arguments. Without root there is no isolation.
        executors = ("docker", "kubernetes") if on_kubernetes else ("docker",)
        user = {executor: {"user": "0"} for executor in executors if environment.as_root}
        job["image"] = {"name": image, "entrypoint": [""], **user}
    if environment.services:
        job["services"] = environment.services
    settings = "".join(f"  {key}: {_quoted(value)}\n" for key, value in job.items())
    return (
        f"# Bellpull writes this file. Configure `environment` in bellpull.yaml.\n.environment:\n{settings}"
    )


def environment_name(text: str) -> str:
    """A file is named by its content, so it never changes under a pipeline that has chosen it."""
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def environment_path(name: str) -> str:
    return f"environments/{name}.yml"


@cache
def script_digest() -> str:
    """Changes whenever `job_script` does, and costs a cold function far less."""
    folder = Path(__file__).parent
    names = ["workspace_files", *(f"job/{name}" for name in _JOB_MODULES)]
    return hashlib.sha256(b"".join((folder / f"{name}.py").read_bytes() for name in names)).hexdigest()


@cache
def job_script() -> str:
    """The modules of `runners.job` as one file, with their imports of each other dropped."""
    imports: set[str] = set()
    sections = []
    for name in _JOB_MODULES:
        source = resources.files(_JOB_PACKAGE).joinpath(f"{name}.py").read_text(encoding="utf-8")
        module = ast.parse(source)
        statements = [node for node in module.body if isinstance(node, ast.Import | ast.ImportFrom)]
        imports.update(line for node in statements for line in _outside_imports(node))
        code = "\n".join(source.split("\n")[statements[-1].end_lineno :]).strip()
        sections.append(f"# {name}: {ast.get_docstring(module)}\n\n{code}\n")
    ordered = sorted(imports, key=lambda line: (line.startswith("from"), line))
    return "\n\n".join([_SCRIPT_HEAD + "\n".join(ordered) + "\n", *sections])


@cache
def tool_source() -> str:
    """The command that the job puts on the agent's PATH."""
    return resources.files("bellpull.runners").joinpath("agent_tool.py").read_text(encoding="utf-8")


def _outside_imports(node: ast.Import | ast.ImportFrom) -> list[str]:
    if isinstance(node, ast.Import):
        return [ast.unparse(node)]
    if str(node.module).startswith((_JOB_PACKAGE, "__future__")):
        return []
    return [f"from {node.module} import {ast.unparse(name)}" for name in node.names]


def _quoted(value: object) -> str:
    # YAML reads JSON, except for the surrogate pairs that escaping to ASCII would write.
    return json.dumps(value, ensure_ascii=False)
