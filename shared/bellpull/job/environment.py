"""What the job's environment passes on, and what it keeps back."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping

from bellpull.job.stop import StepFailed
from bellpull.job.text import fit, json_bytes, parse_object

VARIABLE_BYTES = 128 * 1024 - 64  # Linux counts the name too, and refuses to start a program beyond it.
GOAL_CUT_NOTE = "\n\n[Cut here. The whole text is on standard input.]"

TOKEN_VARIABLES = ("BELLPULL_ID_TOKEN", "BELLPULL_CLAIM_CODE", "CI_JOB_TOKEN")
WITHHELD_VARIABLES = re.compile(
    r"BELLPULL_(ID_TOKEN|CLAIM_CODE|MODEL_SECRETS)"
    r"|CI_(JOB_TOKEN|JOB_JWT.*|REPOSITORY_URL|(REGISTRY|DEPENDENCY_PROXY|DEPLOY)_PASSWORD)"
    r"|CI_SERVER_TLS_KEY_FILE|CODEBUILD_\w*TOKEN"
)
SECRET_NAME = re.compile(
    r"(KEY|TOKEN|SECRET|PASSWORD|PASSWD|PASSPHRASE|CREDENTIAL|JWT|WEBHOOK)S?(?![A-Z])|CLAIM_CODE"
    r"|(?<![A-Z])(PASS|PAT|DSN)(?![A-Z])|(?<![A-Z])AUTH(_CONFIG)?$|_PWD$",
    re.I,
)


def is_named_like_secret(name: str) -> bool:
    return bool(SECRET_NAME.search(name))


def job_tokens() -> list[str]:
    return [os.environ[name] for name in TOKEN_VARIABLES if os.environ.get(name)]


def inherited_environment() -> dict[bytes, bytes]:
    """The job's environment without the credentials that its runner put there."""
    tokens = job_tokens()
    return {
        os.fsencode(name): os.fsencode(value)
        for name, value in os.environ.items()
        if not WITHHELD_VARIABLES.fullmatch(name) and not any(token in value for token in tokens)
    }


def model_secrets() -> dict[str, str]:
    entries = parse_object(os.environb.get(b"BELLPULL_MODEL_SECRETS", b""))
    return {name: value if isinstance(value, str) else json.dumps(value) for name, value in entries.items()}


def require_readable_model_secrets() -> None:
    if not model_secrets() and "".join(os.environ.get("BELLPULL_MODEL_SECRETS", "").split()) not in (
        "",
        "{}",
    ):
        raise StepFailed(
            "The model's secret must be a JSON object of variable names and values.", code="bad_model_secret"
        )


def text_variable(text: str) -> bytes:
    return fit(text.replace("\0", "\ufffd"), VARIABLE_BYTES, GOAL_CUT_NOTE).encode()


def context_variable(context: Mapping[str, object]) -> bytes:
    """Return the context as JSON that fits a variable.

    The largest fields are dropped whole, so that the JSON stays valid.
    """
    kept = dict(context)
    largest_last = sorted(context, key=lambda name: len(json_bytes(context[name])))
    while len(json_bytes(kept)) > VARIABLE_BYTES:
        del kept[largest_last.pop()]
        kept["truncated"] = True
    return json_bytes(kept)
