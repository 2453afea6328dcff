"""The files that descriptions and notes link, and the object storage that may hold them."""

import re
import secrets
from urllib.parse import urljoin

from starlette.requests import Request

from ..errors import bad_parameter, forbidden, not_found
from ..instance import Instance
from ..model import AccessLevel, Json
from ..routing import PROJECT, Call, Reply, Routes

routes = Routes()
STORAGE = "/object-storage"
_BYTES = {"Content-Type": "application/octet-stream"}


@routes.on("POST", f"{PROJECT}/uploads")
def upload(call: Call) -> Json:
    project = call.project()
    if not isinstance(call.parameters.get("file"), tuple):
        raise bad_parameter("file is missing")
    given, content = call.parameters["file"]
    name, secret = re.sub(r"[^\w.+-]", "_", given), secrets.token_hex(16)
    project.uploads[secret] = name, content
    url, alt = f"/uploads/{secret}/{name}", name.rpartition(".")[0] or name
    is_picture = name.lower().endswith((".png", ".jpg", ".jpeg", ".gif", ".webp"))
    markdown = f"![{alt}]({url})" if is_picture else f"[{name}]({url})"
    return {"alt": alt, "url": url, "full_path": f"/-/project/{project.id}{url}", "markdown": markdown}


@routes.on("GET", f"{PROJECT}/uploads/:secret/:name")
def download(call: Call) -> Reply:
    """Serve an upload. Only the project and the secret are checked, and not the item that shows the file."""
    project, secret = call.project(), call.parts["secret"]
    if project.visibility == "private" and project.role_of(call.user) < AccessLevel.GUEST:
        raise forbidden()
    name, content = project.uploads.get(secret, ("", b""))
    if name != call.parts["name"]:
        raise not_found()
    if call.gitlab.object_storage:
        return Reply(302, b"", {"Location": urljoin(call.gitlab.url, f"{STORAGE}/{secret}?signature=1")})
    return Reply(200, content, _BYTES)


def stored(gitlab: Instance, request: Request, _body: bytes) -> Reply:
    """Serve an upload from object storage.

    As in S3, a signed address that also comes with a credential is refused.
    """
    if "authorization" in request.headers or "private-token" in request.headers:
        raise bad_parameter("Only one auth mechanism allowed")
    secret = request.path_params["secret"]
    with gitlab.transaction():
        for project in gitlab.state.projects.values():
            if secret in project.uploads:
                return Reply(200, project.uploads[secret][1], _BYTES)
    raise not_found()
