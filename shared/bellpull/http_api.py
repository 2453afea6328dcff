"""What the functions behind the HTTP API share: the resolver, and errors as JSON, with the cause named."""

import base64
import json
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, Response
from aws_lambda_powertools.event_handler.middlewares import NextMiddleware
from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from bellpull.catalog.read_once import config_read_once
from bellpull.errors import ApiError, PassingFault, RateLimited
from bellpull.telemetry import log_fault

ModelT = TypeVar("ModelT", bound=BaseModel)
HttpAnswer = Response[str]

_NO_ROUTE = {"message": "There is no such route."}


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=to_jsonable_python)


def json_answer(value: Mapping[str, Any], status: int = 200) -> HttpAnswer:
    return HttpAnswer(status, "application/json", _json(value))


def _json_refusal(error: ApiError | PassingFault) -> HttpAnswer:
    if isinstance(error, ApiError):
        return json_answer({"message": str(error)}, error.status)
    log_fault("A call failed", error)
    # A 5xx sets off an alarm, and a rate limit needs nobody's attention.
    answer = json_answer({"message": str(error)}, 429 if isinstance(error, RateLimited) else 503)
    if error.retry_after:
        answer.headers["Retry-After"] = f"{error.retry_after:.0f}"
    return answer


def _failure(error: Exception) -> HttpAnswer:
    log_fault("A call failed", error)
    return json_answer({"message": "The gateway failed."}, 500)


def _write_json(app: APIGatewayHttpResolver, next_middleware: NextMiddleware) -> Response[Any]:
    """Write a view's value as JSON. The resolver would do so too late for its handlers of errors."""
    answer = next_middleware(app)
    if not isinstance(answer.body, str):
        answer.body = _json(answer.body)
    return answer


class Routes(APIGatewayHttpResolver):
    """Powertools' resolver, showing the text of our own errors only. It serves one request at a time."""

    def __init__(self, refusal: Callable[[ApiError | PassingFault], HttpAnswer] = _json_refusal) -> None:
        super().__init__(debug=False)  # POWERTOOLS_DEV would print each request, with its token.
        self.use([_write_json])
        self.not_found(lambda _: json_answer(_NO_ROUTE, 404))
        self.exception_handler([ApiError, PassingFault])(refusal)
        self.exception_handler(Exception)(_failure)
        # Powertools' `current_event` is shared by all resolvers of a process.
        self._event: Mapping[str, Any] = {}

    @property
    def headers(self) -> dict[str, str]:
        return {name.lower(): value for name, value in (self._event.get("headers") or {}).items()}

    @property
    def query(self) -> dict[str, str]:
        return self._event.get("queryStringParameters") or {}

    @property
    def body(self) -> bytes:
        body: str = self._event.get("body") or ""
        return base64.b64decode(body) if self._event.get("isBase64Encoded") else body.encode(errors="replace")

    @config_read_once()
    def resolve(self, event: Mapping[str, Any], context: Any = None) -> dict[str, Any]:
        self._event = event
        request = event["requestContext"]
        # A named stage starts the path at the API's own address, but not at a custom domain.
        for stage in ("$default", request.get("stage")):
            answer = super().resolve({**event, "requestContext": {**request, "stage": stage}}, context)
            if answer["body"] != _json(_NO_ROUTE):
                break
        del answer["cookies"]  # Always empty: the pages set their cookie as a header.
        return answer

    @staticmethod
    def _compile_regex(rule: str, base_regex: str = "") -> re.Pattern[str]:
        """Let `<name>` stand for any one part of a path, so that its view can say what is wrong with it."""
        return re.compile(re.sub(r"<(\w+)>", r"(?P<\1>[^/]+)", re.escape(rule)) + r"\Z")


def parse_body(app: Routes, model: type[ModelT]) -> ModelT:
    try:
        return model.model_validate_json(app.body.decode())
    except UnicodeDecodeError:
        raise ApiError(400, "The body is not UTF-8.") from None
    except ValidationError as error:
        problems = [
            f"{'.'.join(map(str, item['loc'])) or 'body'}: {item['msg']}" for item in error.errors()[:10]
        ]
        raise ApiError(400, "; ".join(problems)) from None
