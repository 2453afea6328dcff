"""The OpenAPI description of the signed webhook. `python -m` on this module prints it."""

import json
import sys
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from bellpull.surfaces.direct import Task
from bellpull.surfaces.webhook.messages import Event

_SIGNING = (
    "Every call is signed as Standard Webhooks describes. The signed payload is the body when starting a "
    "run, and the method and path otherwise, as in `GET /webhooks/generic/runs/abc`."
)
_HEADERS = [
    {"name": name, "in": "header", "required": True, "schema": {"type": "string"}}
    for name in ("webhook-id", "webhook-timestamp", "webhook-signature")
]
_RUN_ID = {"name": "run_id", "in": "path", "required": True, "schema": {"type": "string"}}


class _ClientNames(GenerateJsonSchema):
    """To a client, a `ClientRun` is simply a run."""

    def normalize_name(self, name: str) -> str:
        return super().normalize_name(name.removeprefix("Client"))


def _content(schema: str) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema}"}}}}


def _responses(status: str, success: str, errors: dict[str, str]) -> dict[str, Any]:
    errors = errors | {"401": "The signature is wrong or old.", "503": "A passing fault. Send it again."}
    failures = {code: {"description": text, **_content("Error")} for code, text in sorted(errors.items())}
    return {status: {"description": success, **_content("Run")}} | failures


def document() -> dict[str, Any]:
    _, schemas = models_json_schema(
        [(Task, "validation"), (Event, "serialization")],
        ref_template="#/components/schemas/{model}",
        schema_generator=_ClientNames,
    )
    error = {"type": "object", "required": ["message"], "properties": {"message": {"type": "string"}}}
    unknown = {"404": "The client has no such run."}
    refusals = {
        "400": "A field is wrong. The message names it.",
        "403": "The client may not start this flow.",
        "413": "The body is too large.",
        "422": "The flow is not enabled for the project, or has no such version.",
    }
    start = {
        "operationId": "startRun",
        "parameters": _HEADERS,
        "requestBody": {"required": True, **_content("Task")},
        "responses": _responses("202", "Accepted. The same webhook-id gives the same run.", refusals),
    }
    read = {
        "operationId": "readRun",
        "parameters": [_RUN_ID, *_HEADERS],
        "responses": _responses("200", "The run.", unknown),
    }
    stop = read | {"operationId": "stopRun"}
    event = {
        "description": "Sent to the client's events_url. A repeat has the same webhook-id.",
        "parameters": _HEADERS,
        "requestBody": _content("Event"),
        "responses": {"2XX": {"description": "Received."}, "410": {"description": "Do not retry."}},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Bellpull signed webhook", "version": "1", "description": _SIGNING},
        "paths": {
            "/webhooks/generic": {"post": start},
            "/webhooks/generic/runs/{run_id}": {"get": read},
            "/webhooks/generic/runs/{run_id}/stop": {"post": stop},
        },
        "webhooks": {"runEvent": {"post": event}},
        "components": {"schemas": schemas["$defs"] | {"Error": error}},
    }


if __name__ == "__main__":
    sys.stdout.write(json.dumps(document(), indent=2) + "\n")
