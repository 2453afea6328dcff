"""The routes of the signed webhook."""

from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.http_api import HttpAnswer, Routes, json_answer, parse_body
    from bellpull.services import from_environment
    from bellpull.surfaces.direct import Task
    from bellpull.surfaces.webhook import api

app = Routes()


def _client(content: bytes) -> str:
    return api.authenticate(from_environment(), app.headers, content)


@app.post("/webhooks/generic")
def post_run() -> HttpAnswer:
    client = _client(app.body)
    run = api.start(from_environment(), client, app.headers["webhook-id"], parse_body(app, Task))
    return json_answer(run.model_dump(mode="json"), 202)


# These have no body, so the method and path are signed: one signature must not serve for another run.
@app.get("/webhooks/generic/runs/<run_id>")
def get_run(run_id: str) -> dict[str, Any]:
    client = _client(f"GET /webhooks/generic/runs/{run_id}".encode())
    return api.read(from_environment(), client, run_id).model_dump(mode="json")


@app.post("/webhooks/generic/runs/<run_id>/stop")
def post_stop(run_id: str) -> dict[str, Any]:
    client = _client(f"POST /webhooks/generic/runs/{run_id}/stop".encode())
    return api.stop(from_environment(), client, run_id).model_dump(mode="json")


def handler(event: dict[str, Any], _context: object) -> dict[str, Any]:
    return app.resolve(event)
