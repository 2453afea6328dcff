"""What the functions behind the HTTP API share: routes, and errors as JSON, with the cause named.

Powertools' resolver is not used, because importing it loads asyncio and a class for every kind of event.
"""

import base64
import json
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from bellpull.domain import serialisable
from bellpull.errors import ApiError, PassingFault, RateLimited
from bellpull.telemetry import log_fault

ModelT = TypeVar("ModelT", bound=BaseModel)
View = Callable[..., "dict[str, Any] | HttpAnswer"]


class HttpAnswer(NamedTuple):
    status: int
    content_type: str
    body: str
    headers: Mapping[str, str] = {}


def json_answer(value: Mapping[str, Any], status: int = 200) -> HttpAnswer:
    body = json.dumps(
        value, separators=(",", ":"), default=lambda each: to_jsonable_python(serialisable(each))
    )
    return HttpAnswer(status, "application/json", body)


def _json_refusal(error: ApiError | PassingFault) -> HttpAnswer:
    if isinstance(error, ApiError):
        return json_answer({"message": str(error)}, error.status)
    log_fault("A call failed", error)
    # A 5xx sets off an alarm, and a rate limit needs nobody's attention.
    answer = json_answer({"message": str(error)}, 429 if isinstance(error, RateLimited) else 503)
    return answer._replace(headers={"Retry-After": f"{error.retry_after:.0f}"} if error.retry_after else {})


class Routes:
    """A view is given the parts of its path by name. It serves one request at a time."""

    def __init__(self, refusal: Callable[[ApiError | PassingFault], HttpAnswer] = _json_refusal) -> None:
        self._refusal = refusal
        self._views: dict[str, View] = {}
        self._event: Mapping[str, Any] = {}

    def get(self, path: str) -> Callable[[View], View]:
        return lambda view: self._views.setdefault(f"GET {path}", view)

    def post(self, path: str) -> Callable[[View], View]:
        return lambda view: self._views.setdefault(f"POST {path}", view)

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

    def resolve(self, event: Mapping[str, Any]) -> dict[str, Any]:
        self._event = event
        try:
            answer = self._answer()
        except (ApiError, PassingFault) as error:
            answer = self._refusal(error)
        except Exception as error:
            log_fault("A call failed", error)
            answer = json_answer({"message": "The gateway failed."}, 500)
        headers = {"Content-Type": answer.content_type, **answer.headers}
        return {
            "statusCode": answer.status,
            "headers": headers,
            "body": answer.body,
            "isBase64Encoded": False,
        }

    def _answer(self) -> HttpAnswer:
        context, path = self._event["requestContext"], self._event["rawPath"]
        # A named stage starts the path at the API's own address, but not at a custom domain.
        paths = [path, path.removeprefix(f"/{context.get('stage')}")]
        for route, view in self._views.items():
            for asked in paths:
                if (parts := _parts(route, f"{context['http']['method']} {asked}")) is not None:
                    answer = view(**parts)
                    return answer if isinstance(answer, HttpAnswer) else json_answer(answer)
        return json_answer({"message": "There is no such route."}, 404)


def _parts(route: str, asked: str) -> dict[str, str] | None:
    """What stands in the place of each `<name>`, or `None` if another route is asked for."""
    if route.count("/") != asked.count("/"):
        return None
    parts = {}
    for wanted, given in zip(route.split("/"), asked.split("/"), strict=True):
        if given and (name := re.fullmatch(r"<(\w+)>", wanted)):
            parts[name[1]] = given
        elif wanted != given:
            return None
    return parts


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
