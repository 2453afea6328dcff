"""The routes of the signed webhook."""

import base64
from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from bellpull.http_api import new_resolver, parse_body
from bellpull.services import from_environment
from bellpull.surfaces.direct import Task
from bellpull.surfaces.webhook import api

app = new_resolver()


def _client(content: bytes) -> str:
    return api.authenticate(from_environment(), app.current_event.headers, content)


@app.post("/webhooks/generic")
def post_run() -> tuple[dict[str, Any], int]:
    event = app.current_event
    body = event.body or ""
    client = _client(base64.b64decode(body) if event.is_base64_encoded else body.encode(errors="replace"))
    run = api.start(from_environment(), client, event.headers["webhook-id"], parse_body(app, Task))
    return run.model_dump(mode="json"), 202


# These have no body, so the method and path are signed: one signature must not serve for another run.
@app.get("/webhooks/generic/runs/<run_id>")
def get_run(run_id: str) -> dict[str, Any]:
    client = _client(f"GET /webhooks/generic/runs/{run_id}".encode())
    return api.read(from_environment(), client, run_id).model_dump(mode="json")


@app.post("/webhooks/generic/runs/<run_id>/stop")
def post_stop(run_id: str) -> dict[str, Any]:
    client = _client(f"POST /webhooks/generic/runs/{run_id}/stop".encode())
    return api.stop(from_environment(), client, run_id).model_dump(mode="json")


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return app.resolve(event, context)
