"""GitLab's refusals, each with the body that GitLab gives it."""

from collections.abc import Mapping
from typing import Any


class ApiError(Exception):
    def __init__(self, status: int, body: Any, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, body)
        self.status = status
        self.body = body
        self.headers = dict(headers or {})


def refusal(status: int, message: Any) -> ApiError:
    return ApiError(status, {"message": message})


def unauthorized() -> ApiError:
    return refusal(401, "401 Unauthorized")


def forbidden(reason: str = "") -> ApiError:
    return refusal(403, f"403 Forbidden - {reason}" if reason else "403 Forbidden")


def not_found(kind: str = "") -> ApiError:
    return refusal(404, f"404 {kind} Not Found" if kind else "404 Not found")


def bad_parameter(text: str) -> ApiError:
    return ApiError(400, {"error": text})


def invalid(field: str, text: str) -> ApiError:
    return refusal(400, {field: [text]})
