"""The files that Bellpull commits to a workspace project."""

import json
import re
from collections.abc import Sequence
from importlib import resources

from bellpull.domain import RUN_ID_PATTERN

DEFAULT_IMAGE = "python:3.13-bookworm"
_SCRIPT_NAME = "bellpull_job.py"

_CI_FILE = """\
# Bellpull writes this file and overwrites any change. Configure the runner in bellpull.yaml.
spec:
  inputs:
    run_id:
      default: "none"
      regex: {run_id_regex}
---
workflow:
  name: "$[[ inputs.run_id ]]"
  auto_cancel:
    on_new_commit: none
  rules:
    - if: '$CI_PIPELINE_SOURCE == "api"'

agent:
  image: {image}
{tags}\
  timeout: {timeout_minutes} minutes
  id_tokens:
    BELLPULL_ID_TOKEN:
      aud: {audience}
  variables:
    BELLPULL_URL: {gateway_url}
    BELLPULL_RUN_ID: "$[[ inputs.run_id ]]"
  script:
    - python3 -I {script_name}
"""


def audience(gateway_url: str) -> str:
    """The audience of a job's ID token. GitLab expands `$X` and `%X%` there, so it has neither sign."""
    return re.sub("[$%]", "_", gateway_url)


def workspace_files(
    *, gateway_url: str, image: str | None, tags: Sequence[str], timeout_minutes: int
) -> dict[str, str]:
    """Each file's text by its path. The image and the tags may refer to CI variables."""
    ci_file = _CI_FILE.format(
        run_id_regex=_quoted(f"^({RUN_ID_PATTERN}|none)$"),
        image=_quoted(image or DEFAULT_IMAGE),
        tags=f"  tags: {_quoted(list(tags))}\n" if tags else "",
        timeout_minutes=timeout_minutes,
        audience=_quoted(audience(gateway_url)),
        # The runner would read an API Gateway stage named `$default` as a variable.
        gateway_url=_quoted(gateway_url.replace("$", "$$")),
        script_name=_SCRIPT_NAME,
    )
    script = resources.files("bellpull.runners").joinpath("job.py").read_text(encoding="utf-8")
    return {".gitlab-ci.yml": ci_file, _SCRIPT_NAME: script}


def _quoted(value: str | list[str]) -> str:
    # YAML reads JSON, except for the surrogate pairs that escaping to ASCII would write.
    return json.dumps(value, ensure_ascii=False)
