"""The two pages through which a Slack user links a GitLab account."""

from typing import Any

from aws_lambda_powertools.event_handler import Response
from aws_lambda_powertools.utilities.typing import LambdaContext

from bellpull.errors import ApiError, PassingFault
from bellpull.http_api import new_resolver
from bellpull.services import from_environment
from bellpull.surfaces.slack import linking, pages
from bellpull.surfaces.slack.oauth import CALLBACK_PATH, LINK_PATH
from bellpull.telemetry import log_fault

app = new_resolver()


def _query(name: str) -> str:
    return app.current_event.query_string_parameters.get(name, "")


@app.get(LINK_PATH)
def get_link() -> Response[str]:
    services = from_environment()
    return pages.departure(linking.begin(services, _query("token")), services.environment.gateway_url)


@app.get(CALLBACK_PATH)
def get_callback() -> Response[str]:
    event = app.current_event
    verifier = pages.verifier_in([*event.cookies, event.headers.get("cookie", "")])
    return pages.linked(*linking.finish(from_environment(), _query("state"), _query("code"), verifier))


def _problem(error: ApiError | PassingFault) -> Response[str]:
    if isinstance(error, ApiError):
        return pages.problem(error.status, str(error))
    log_fault("Linking failed", error)
    return pages.problem(503, "A service is not answering. Open the link from Slack again in a minute.")


app.exception_handler([ApiError, PassingFault])(_problem)


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return app.resolve(event, context)
