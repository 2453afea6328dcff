"""The Web API: decoding a call, its token, ordered faults, and the answer."""

import json
from collections.abc import Callable
from urllib.parse import parse_qsl

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from . import chat, conversations, files
from .faults import ApiCall, take_fault
from .instance import Call, Instance
from .model import TOKEN_PREFIX, ApiError, Json

_METHODS: dict[str, Callable[[Call], Json]] = {
    "auth.test": conversations.auth_test,
    "chat.postEphemeral": chat.post_ephemeral,
    "chat.postMessage": chat.post_message,
    "chat.update": chat.update,
    "conversations.history": conversations.history,
    "conversations.open": conversations.open_conversation,
    "conversations.replies": conversations.replies,
    "files.completeUploadExternal": files.complete_upload,
    "files.getUploadURLExternal": files.upload_url,
    "files.info": files.info,
    "reactions.add": chat.add_reaction,
    "reactions.remove": chat.remove_reaction,
    "users.info": conversations.user_info,
}
# These do not read a JSON body, so its arguments count as missing.
_GET_STYLE = {"conversations.history", "conversations.replies", "files.info", "users.info"}


def build_app(slack: Instance) -> Starlette:
    def route(path: str, answer: Callable[[Instance, Request, bytes], Response], *methods: str) -> Route:
        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(answer, slack, request, await request.body())

        return Route(path, endpoint, methods=list(methods))

    return Starlette(
        routes=[
            route("/api/{method}", _answer, "GET", "POST"),
            route("/upload/v1/{file}", files.receive, "POST"),
            route("/files-pri/{file}/{name:path}", files.serve, "GET"),
            route("/signin", files.sign_in, "GET"),
        ]
    )


def _answer(slack: Instance, request: Request, body: bytes) -> Response:
    call = Call(slack, "", dict(request.query_params))
    record = ApiCall(request.path_params["method"], None)
    with slack.lock:
        status, headers = 200, {}
        try:
            _decode(call, record.method, request, body)
            record.user = call.user
            answer = {"ok": True} | _perform(call, record.method)
        except ApiError as error:
            record.error, status, headers = error.code, error.status, error.headers
            answer = {"ok": False, "error": error.code} | error.details
        slack.calls.append(record)
        if call.warnings:
            answer |= {"warning": ",".join(call.warnings), "response_metadata": {"warnings": call.warnings}}
        if call.by_bot:
            headers["x-oauth-scopes"] = ",".join(sorted(slack.scopes))
        content = json.dumps(answer)
    # Outside the lock, because a sink may call the API in turn.
    for envelope in call.events:
        slack.courier.send_event(envelope)
    return Response(content, status, headers, "application/json; charset=utf-8")


def _decode(call: Call, method: str, request: Request, body: bytes) -> None:
    if method not in _METHODS:
        raise ApiError("unknown_method")
    token = request.headers.get("authorization", "").removeprefix("Bearer ")
    if not request.headers.get("content-type", "").startswith("application/json"):
        form = dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
        call.arguments |= form
        token = token or form.get("token", "")
    elif body and method not in _GET_STYLE:
        call.arguments |= _json_object(body)
    if not token:
        raise ApiError("not_authed")
    user = token.removeprefix(TOKEN_PREFIX)
    if user == token or user not in call.slack.workspace.teams:
        raise ApiError("invalid_auth")
    call.user = user


def _json_object(body: bytes) -> Json:
    try:
        arguments = json.loads(body)
    except ValueError:
        raise ApiError("invalid_json") from None
    if not isinstance(arguments, dict):
        raise ApiError("json_not_object")
    return arguments


def _perform(call: Call, method: str) -> Json:
    slack = call.slack
    if call.by_bot and not slack.workspace.installed:
        raise ApiError("account_inactive")
    fault = None
    if call.by_bot:
        slack.limit.count(method, slack.clock())
        fault = take_fault(slack.faults, method)
    if fault and not fault.after_effect:
        raise fault.refusal()
    if method in _GET_STYLE and not call.arguments.keys() - {"token"}:
        raise ApiError("invalid_arguments")
    answer = _METHODS[method](call)
    if fault:
        raise fault.refusal()
    return answer
