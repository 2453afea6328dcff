import base64
import json
import logging

import pytest

from bellpull.errors import ApiError, PassingFault
from bellpull.http_api import Routes


def ask(app, method, path, stage="$default", **more):
    context = {"http": {"method": method}, "stage": stage}
    answer = app.resolve({"rawPath": path, "requestContext": context, **more})
    return answer["statusCode"], json.loads(answer["body"])


@pytest.fixture
def app():
    app = Routes()
    app.post("/runs/<run_id>/echo")(lambda run_id: {run_id: [app.body.decode(), app.headers]})
    return app


@pytest.mark.parametrize(
    ("stage", "prefix"), [("$default", ""), ("live", "/live"), ("live", ""), ("runs", "")]
)
def test_a_route_is_found_with_or_without_its_stage(app, stage, prefix):
    event = {"body": base64.b64encode("é".encode()).decode(), "isBase64Encoded": True, "headers": {"A": "b"}}
    assert ask(app, "POST", f"{prefix}/runs/x/echo", stage, **event) == (200, {"x": ["é", {"a": "b"}]})


@pytest.mark.parametrize(
    "asked", ["GET /runs/x/echo", "POST /runs//echo", "POST /runs/x/y/echo", "POST /a/x/echo"]
)
def test_any_other_route_is_unknown(app, asked):
    assert ask(app, *asked.split()) == (404, {"message": "There is no such route."})


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ApiError(409, "Taken."), 409, "Taken."),
        (PassingFault("Down."), 503, "Down."),
        (KeyError("what somebody wrote"), 500, "The gateway failed."),
    ],
)
def test_only_our_own_errors_are_shown(app, error, status, message):
    @app.get("/fails")
    def fail():
        raise error

    assert ask(app, "GET", "/fails") == (status, {"message": message})


@pytest.mark.parametrize("run_id", ['a"b', "a\\b", "a#b", "a%2Fb", "é"])
def test_any_part_of_a_path_reaches_its_view(app, run_id):
    assert ask(app, "POST", f"/runs/{run_id}/echo") == (200, {run_id: ["", {}]})


def test_a_value_that_is_no_json_is_a_failure_like_any_other(app):
    app.get("/odd")(lambda: {"value": object()})
    assert ask(app, "GET", "/odd") == (500, {"message": "The gateway failed."})


def test_powertools_prints_and_logs_no_token_or_text_even_when_debugging(monkeypatch, capsys, caplog):
    monkeypatch.setenv("POWERTOOLS_DEV", "true")
    monkeypatch.setattr(logging.getLogger("aws_lambda_powertools"), "propagate", True)
    caplog.set_level(logging.DEBUG, "aws_lambda_powertools")
    app = Routes()
    app.post("/fails")(lambda: {}[app.body.decode()])
    assert ask(app, "POST", "/fails", body="private", headers={"authorization": "private"})[0] == 500
    assert "Found a registered route" in caplog.text
    assert "private" not in caplog.text + "".join(capsys.readouterr())
