"""Files: uploading in Slack's three steps, `files.info`, and the file host."""

import mimetypes
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from . import chat
from .faults import ApiCall, take_fault
from .instance import Call, Instance
from .model import BOT_USER, TEAM, TOKEN_PREFIX, ApiError, Json, SharedFile


def upload_url(call: Call) -> Json:
    call.need("files:write")
    files, name = call.slack.workspace.files, call.string("filename")
    file_id = f"F0{len(files) + 1:06}"
    about = {
        "id": file_id,
        "name": name,
        "title": name,
        "user": call.user,
        "mimetype": mimetypes.guess_type(name)[0] or "text/plain",
        "mode": "snippet" if call.string("snippet_type") else "hosted",
        "is_external": False,
        "file_access": "visible",
        "url_private": f"{call.slack.url}/files-pri/{TEAM}-{file_id}/{quote(name, safe='')}",
    }
    files[file_id] = SharedFile(about)
    return {"file_id": file_id, "upload_url": f"{call.slack.url}/upload/v1/{file_id}"}


def receive(slack: Instance, request: Request, body: bytes) -> Response:
    file = slack.workspace.files[request.path_params["file"]]
    file.content, file.about["size"] = body, len(body)
    return Response(f"OK - {len(body)}")


def complete_upload(call: Call) -> Json:
    call.need("files:write")
    files = [_file(call, each["id"]) for each in call.structure("files", "invalid_arguments")]
    channel = call.slack.workspace.channel(call.string("channel_id"), call.user)
    for file in files:
        file.channel = channel
    # A channel that is shared with another organisation shows only that there is a file.
    stub = {"mode": "file_access", "file_access": "check_file_info"}
    shown = [{"id": file.about["id"]} | stub if channel.ext_shared else file.about for file in files]
    chat.publish(call, channel, call.string("initial_comment"), [], {"files": shown, "subtype": "file_share"})
    return {"files": [file.about for file in files]}


def info(call: Call) -> Json:
    call.need("files:read")
    return {"file": _file(call, call.string("file")).about}


def _file(call: Call, file_id: str) -> SharedFile:
    file = call.slack.workspace.files.get(file_id)
    if file is None or not file.is_open_to(call.user):
        raise ApiError("file_not_found")
    return file


def serve(slack: Instance, request: Request, _body: bytes) -> Response:
    """Serve a file's content.

    Whoever may not read a file is sent to a sign-in page, which has the status 200.
    """
    user = request.headers.get("authorization", "").removeprefix(f"Bearer {TOKEN_PREFIX}")
    with slack.lock:
        slack.calls.append(ApiCall("download", user or None))
        if fault := take_fault(slack.faults, "download"):
            return Response(status_code=fault.status, headers=fault.headers)
        file = slack.workspace.files.get(request.path_params["file"].partition("-")[2])
        has_scope = user in slack.workspace.teams and (user != BOT_USER or "files:read" in slack.scopes)
        if file is None or not has_scope or not file.is_open_to(user):
            return RedirectResponse(f"{slack.url}/signin", 302)
        return Response(file.content, media_type=file.about["mimetype"])


def sign_in(slack: Instance, request: Request, _body: bytes) -> Response:
    slack.calls.append(ApiCall("signin", request.headers.get("authorization")))
    return HTMLResponse("<!DOCTYPE html><title>Sign in</title>")
