"""The HTTP side: decode a request, find who sent it, and encode the answer."""

import email.policy
import json
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from . import git_http, graphql, oauth
from .api import ROUTES, uploads
from .errors import ApiError, bad_parameter, forbidden, unauthorized
from .faults import ApiCall
from .instance import Instance
from .model import Json, Token
from .routing import Call, Reply

SUB_PATH = "/gitlab"
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]


def build_app(gitlab: Instance) -> Starlette:
    def endpoint(
        answer: Callable[[Instance, Request, bytes], Reply],
    ) -> Callable[[Request], Awaitable[Response]]:
        async def serve(request: Request) -> Response:
            try:
                return _encode(await run_in_threadpool(answer, gitlab, request, await request.body()))
            except ApiError as error:
                return _encode(_refused(error))

        return serve

    return Starlette(
        routes=[
            Route(uploads.STORAGE + "/{secret}", endpoint(uploads.stored)),
            Route(SUB_PATH + "/api/v4/{rest:path}", endpoint(_answer_api), methods=_METHODS),
            Route(SUB_PATH + "/api/graphql", endpoint(_answer_api), methods=["POST"]),
            Route(
                SUB_PATH + "/{project:path}.git/{service:path}", endpoint(git_http.answer), methods=_METHODS
            ),
            Route(SUB_PATH + "/{rest:path}", endpoint(_answer_oauth), methods=_METHODS),
        ]
    )


def _answer_api(gitlab: Instance, request: Request, body: bytes) -> Reply:
    # The raw path, because `%2F` in a project's or a file's path is not a separator.
    path = request.scope["raw_path"].decode().removeprefix(f"{SUB_PATH}/api").removeprefix("/v4")
    secret = _secret(request)
    with gitlab.transaction():
        token = gitlab.state.tokens.get(secret or "")
        username = token.user.username if token else None
        fault = next((each for each in gitlab.faults if each.strikes(request.method, path, username)), None)
        allowance: dict[str, str] = {}
        try:
            if fault and not fault.after_effect:
                raise fault.error()
            allowance = gitlab.limits.count_call(username, gitlab.clock())
            if secret or request.method not in ("GET", "HEAD"):
                _check_token(gitlab, token, request.method, path)
            call = Call(gitlab, request.method, path, _parameters(request, body), token)
            call.address = request.client.host if request.client else call.address
            if request.url.path == f"{SUB_PATH}/api/graphql":
                reply = Reply(200, graphql.answer(gitlab, call.viewer, call.parameters))
            else:
                reply = ROUTES.answer(call)
        except ApiError as error:
            reply = _refused(error)
        if fault:
            reply = _refused(fault.error())
        gitlab.calls.append(ApiCall(request.method, path, username, reply.status))
    return Reply(reply.status, reply.body, {**allowance, **(reply.headers or {})})


def _answer_oauth(gitlab: Instance, request: Request, body: bytes) -> Reply:
    parameters = {**oauth.client_credentials(request), **_parameters(request, body)}
    with gitlab.transaction():
        token = gitlab.state.tokens.get(request.headers.get("private-token", ""))
        path = "/" + request.path_params["rest"]
        return oauth.routes.answer(Call(gitlab, request.method, path, parameters, token))


def _secret(request: Request) -> str | None:
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    return request.headers.get("private-token") or (bearer if scheme.lower() == "bearer" else None)


def _check_token(gitlab: Instance, token: Token | None, method: str, path: str) -> None:
    if token is None:
        raise unauthorized()
    if token.revoked or gitlab.has_expired(token.expires_at):
        description = "Token was revoked." if token.revoked else "Token is expired."
        raise ApiError(401, {"error": "invalid_token", "error_description": description})
    enough = {"api"}
    if method in ("GET", "HEAD"):
        enough |= {"read_api", "read_user"} if path.startswith("/user") else {"read_api"}
    if not enough.intersection(token.scopes) and path != "/personal_access_tokens/self":
        description = "The request requires higher privileges than provided by the access token."
        raise ApiError(403, {"error": "insufficient_scope", "error_description": description})
    if token.user.state != "active":
        raise forbidden("Your account has been blocked.")


def _parameters(request: Request, body: bytes) -> Json:
    parameters = _form(request.url.query)
    kind = request.headers.get("content-type", "")
    if body and "json" in kind:
        try:
            parameters.update(json.loads(body))
        except (ValueError, TypeError):
            raise bad_parameter("The request body is not a JSON object") from None
    elif "x-www-form-urlencoded" in kind:
        parameters.update(_form(body.decode(errors="replace")))
    elif "multipart/form-data" in kind:
        form = email.message_from_bytes(f"Content-Type: {kind}\n\n".encode() + body, policy=email.policy.HTTP)
        for part in form.iter_parts():
            name = str(part.get_param("name", header="content-disposition"))
            parameters[name] = part.get_filename(""), part.get_payload(decode=True)
    return parameters


def _form(text: str) -> Json:
    """Parse a form or a query string.

    As in Rails, a repeated name is a list only if it ends in `[]`; otherwise the last one wins.
    """
    lists: dict[str, list[str]] = {}
    single = {}
    for name, value in parse_qsl(text, keep_blank_values=True):
        if name.endswith("[]"):
            lists.setdefault(name[:-2], []).append(value)
        else:
            single[name] = value
    return {**single, **lists}


def _refused(error: ApiError) -> Reply:
    return Reply(error.status, error.body, error.headers)


def _encode(reply: Reply) -> Response:
    if reply.body is None or isinstance(reply.body, str | bytes):
        return Response(reply.body, reply.status, reply.headers, "text/plain")
    return Response(json.dumps(reply.body), reply.status, reply.headers, "application/json")
