"""The routes that jobs call."""

from collections.abc import Mapping
from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from pydantic import RootModel

    from bellpull.changes.handed_in import Changes, NewObjects
    from bellpull.http_api import HttpAnswer, Routes, parse_body
    from bellpull.reviews.parse.handed_files import ReviewFiles, SentFile
    from bellpull.run_api import (
        attached,
        claim,
        findings,
        handing_in,
        metering,
        progress,
        reads,
        result,
        submodules,
        transcripts,
    )
    from bellpull.run_api.access import authenticate
    from bellpull.runners.job_script import job_script
    from bellpull.services import from_environment
    from bellpull.store.records import Run
    from bellpull.telemetry import about_run

app = Routes()


def _run(run_id: str, *, as_agent: bool = False) -> Run:
    return authenticate(from_environment(), run_id, app.headers.get("authorization", ""), as_agent=as_agent)


@app.post("/runs/<run_id>/claim")
def post_claim(run_id: str) -> Mapping[str, object]:
    return claim.claim(from_environment(), run_id, parse_body(app, RootModel[dict[str, str]]).root)


@app.post("/runs/<run_id>/submodules")
def post_submodule(run_id: str) -> Mapping[str, object]:
    return submodules.allow(from_environment(), _run(run_id), parse_body(app, submodules.Submodule))


@app.post("/runs/<run_id>/cloned")
def post_cloned(run_id: str) -> dict[str, Any]:
    claim.cloned(from_environment(), _run(run_id), parse_body(app, claim.Cloned))
    return {}


@app.post("/runs/<run_id>/attachment")
def post_attachment(run_id: str) -> Mapping[str, object]:
    return attached.hand_out(from_environment(), _run(run_id), parse_body(app, attached.WantedFile))


@app.post("/runs/<run_id>/checkpoints")
def post_checkpoint(run_id: str) -> Mapping[str, object]:
    return progress.checkpoint(from_environment(), _run(run_id), parse_body(app, progress.Progress))


@app.post("/runs/<run_id>/prompt")
def post_prompt(run_id: str) -> dict[str, Any]:
    transcripts.keep_given(from_environment(), _run(run_id), parse_body(app, transcripts.GivenText))
    return {}


@app.post("/runs/<run_id>/transcript")
def post_transcript(run_id: str) -> dict[str, Any]:
    transcripts.keep_transcript(from_environment(), _run(run_id), parse_body(app, transcripts.SentTranscript))
    return {}


@app.post("/runs/<run_id>/usage")
def post_usage(run_id: str) -> Mapping[str, object]:
    return metering.record_usage(from_environment(), _run(run_id), parse_body(app, metering.UsageReport))


@app.post("/runs/<run_id>/objects")
def post_objects(run_id: str) -> dict[str, Any]:
    handing_in.keep_objects(from_environment(), _run(run_id), parse_body(app, NewObjects))
    return {}


@app.post("/runs/<run_id>/changes")
def post_changes(run_id: str) -> dict[str, Any]:
    handing_in.hand_in(from_environment(), _run(run_id), parse_body(app, Changes))
    return {}


@app.post("/runs/<run_id>/review")
def post_review(run_id: str) -> dict[str, Any]:
    findings.keep_review(from_environment(), _run(run_id), parse_body(app, ReviewFiles))
    return {}


@app.post("/runs/<run_id>/check")
def post_check(run_id: str) -> dict[str, Any]:
    from bellpull.run_api import findings_check  # It loads unidiff and the code for reviews.

    run = _run(run_id, as_agent=True)
    return findings_check.check_files(from_environment(), run, parse_body(app, ReviewFiles))


@app.post("/runs/<run_id>/check-actions")
def post_check_actions(run_id: str) -> dict[str, Any]:
    from bellpull.run_api.actions_check import check_actions

    return check_actions(from_environment(), _run(run_id, as_agent=True), parse_body(app, SentFile))


@app.get("/runs/<run_id>/read/<kind>")
def get_material(run_id: str, kind: str) -> dict[str, Any]:
    return reads.read(from_environment(), _run(run_id, as_agent=True), kind, app.query)


@app.get("/runs/<run_id>/job.py")
def get_job_script(run_id: str) -> HttpAnswer:
    """Serve the job script, since CodeBuild has no repository to take it from. The script holds no secret."""
    return HttpAnswer(200, "text/x-python", job_script())


@app.post("/runs/<run_id>/finish")
def post_finish(run_id: str) -> dict[str, Any]:
    result.finish(from_environment(), _run(run_id), parse_body(app, result.Result))
    return {}


def handler(event: dict[str, Any], _context: object) -> dict[str, Any]:
    with about_run((event.get("pathParameters") or {}).get("run_id", "none")[:24]):
        return app.resolve(event)
