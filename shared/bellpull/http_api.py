"""What the functions behind the HTTP API share: errors as JSON, with the cause named."""

import json
from typing import TypeVar

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, Response
from pydantic import BaseModel, ValidationError

from bellpull.errors import ApiError, PassingFault
from bellpull.telemetry import log_fault

ModelT = TypeVar("ModelT", bound=BaseModel)


def parse_body(app: APIGatewayHttpResolver, model: type[ModelT]) -> ModelT:
    try:
        return model.model_validate_json(app.current_event.decoded_body or "")
    except UnicodeDecodeError:
        raise ApiError(400, "The body is not UTF-8.") from None
    except ValidationError as error:
        problems = [
            f"{'.'.join(map(str, item['loc'])) or 'body'}: {item['msg']}" for item in error.errors()[:10]
        ]
        raise ApiError(400, "; ".join(problems)) from None


def new_resolver() -> APIGatewayHttpResolver:
    app = APIGatewayHttpResolver()
    app.exception_handler(Exception)(_error_response)
    return app


def _error_response(error: Exception) -> Response[str]:
    status, message = getattr(error, "status_code", 500), "The gateway failed."
    if isinstance(error, ApiError):
        status, message = error.status, str(error)
    elif status == 404:
        message = "There is no such route."
    else:
        log_fault("A call failed", error)
        if isinstance(error, PassingFault):
            status, message = 503, str(error)
    return Response(status, "application/json", json.dumps({"message": message}))
