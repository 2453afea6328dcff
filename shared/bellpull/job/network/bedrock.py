"""What an agent needs from outside to call Bedrock, which the job does not relay."""

from __future__ import annotations

import re
from collections.abc import Mapping

REGION_VARIABLES = (
    *("AWS_REGION", "AWS_DEFAULT_REGION"),
    *("AWS_REGION_NAME", "ANTHROPIC_SMALL_FAST_MODEL_AWS_REGION"),  # LiteLLM's, and Claude Code's.
)
AWS_REGION_FORM = re.compile(r"[a-z]{2}(-[a-z]+)+-[0-9]+")
RELATIVE_ROLE_VARIABLE = "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"
FULL_ROLE_VARIABLE = "AWS_CONTAINER_CREDENTIALS_FULL_URI"
CONTAINER_ROLE_SERVER = "http://169.254.170.2"


def bedrock_hosts(variables: Mapping[str, str]) -> list[str]:
    """The hosts for calls to a model, and for the list of inference profiles that Claude Code reads."""
    regions = {variables.get(name, "") for name in REGION_VARIABLES}
    return [
        f"{service}.{region}.amazonaws.com"
        for region in sorted(filter(AWS_REGION_FORM.fullmatch, regions))
        for service in ("bedrock-runtime", "bedrock")
    ]


def role_address(variables: Mapping[str, str]) -> str | None:
    """Where AWS's SDKs would ask for the container's credentials."""
    relative = variables.get(RELATIVE_ROLE_VARIABLE)
    return f"{CONTAINER_ROLE_SERVER}{relative}" if relative else variables.get(FULL_ROLE_VARIABLE)
