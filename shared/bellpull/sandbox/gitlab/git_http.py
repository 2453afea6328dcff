"""Git's smart HTTP protocol: GitLab's access rules in front of `git http-backend`."""

import base64
import gzip
import re
import subprocess
import tempfile
from pathlib import Path

from starlette.requests import Request

from . import branches, permissions, push_rules, secret_push_protection
from .errors import ApiError
from .git import GIT_ENVIRONMENT, NO_COMMIT, Repository
from .instance import Instance
from .model import AccessLevel, Project, User
from .routing import Reply

_SERVICES = ("git-upload-pack", "git-receive-pack")
_UPDATE = re.compile(rb"[0-9a-f]{40} ([0-9a-f]{40}) (refs/[^\0\n]+)")


def answer(gitlab: Instance, request: Request, body: bytes) -> Reply:
    path = f"/{request.path_params['project']}.git/{request.path_params['service']}"
    with gitlab.transaction():
        token = gitlab.state.tokens.get(basic_credentials(request)[1])
        username = token.user.username if token else None
        fault = next((each for each in gitlab.faults if each.strikes(request.method, path, username)), None)
    if fault is None:
        return _serve(gitlab, request, body)
    if fault.after_effect:
        _serve(gitlab, request, body)
    raise fault.error()


def _serve(gitlab: Instance, request: Request, body: bytes) -> Reply:
    path = request.path_params["service"]
    service = request.query_params.get("service") if path == "info/refs" else path
    if service not in _SERVICES:
        raise ApiError(404, "Not found\n")
    if request.headers.get("content-encoding") == "gzip":
        body = gzip.decompress(body)
    with gitlab.transaction():
        project, user = _admit(gitlab, request, writing=service == "git-receive-pack")
        repository = gitlab.repository(project)
        if path == "git-receive-pack" and user:
            heads, pack = _checked_updates(gitlab, project, user, body)
            if reason := _reason_to_decline(gitlab, project, user, heads, pack):
                return _declined(repository, request, body, reason)
            before = repository.branches()
            repository.changed = True
            reply = _backend(repository, request, body)
            after = repository.branches()
            for branch in sorted(before.keys() | after.keys()):
                if before.get(branch) != after.get(branch):
                    branches.pushed(gitlab, project, user, branch, before.get(branch))
            return reply
    return _backend(repository, request, body)


def basic_credentials(request: Request) -> tuple[str, str]:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    try:
        name, _, secret = (
            base64.b64decode(encoded if scheme.lower() == "basic" else "").decode().partition(":")
        )
    except ValueError:
        return "", ""
    return name, secret


def _admit(gitlab: Instance, request: Request, *, writing: bool) -> tuple[Project, User | None]:
    project = gitlab.state.project(request.path_params["project"])
    name, secret = basic_credentials(request)
    if project and name != "gitlab-ci-token":
        _check_group(project, request)
    public = project is not None and project.visibility == "public"
    if project and public and not secret and not writing:
        return project, None
    user = _token_user(gitlab, secret, writing=writing)
    if user is None:
        home = _home_of_credential(gitlab, name, secret)
        is_left_out = gitlab.external_authorization and name != "gitlab-ci-token"
        if project is None or not (public or (project is home and not is_left_out)):
            raise _hidden()
        if writing:
            raise ApiError(403, "You are not allowed to upload code.\n")
        return project, None
    if project is None or not project.visible_to(user):
        raise _hidden()
    if not permissions.reads_code(project, user):
        raise ApiError(403, "You are not allowed to download code from this project.\n")
    if writing and project.role_of(user) < AccessLevel.DEVELOPER:
        raise ApiError(403, "You are not allowed to push code to this project.\n")
    return project, user


def _check_group(project: Project, request: Request) -> None:
    root = project.parent
    while root.parent:
        root = root.parent
    if root.git_protocol == "ssh":
        raise ApiError(403, "Git access over HTTP is not allowed\n")
    if request.client and not project.admits(request.client.host):
        raise _hidden()


def _token_user(gitlab: Instance, secret: str, *, writing: bool) -> User | None:
    token = gitlab.state.tokens.get(secret)
    if token is None or token.revoked or gitlab.has_expired(token.expires_at) or token.user.state != "active":
        return None
    enough = {"api", "write_repository"} | (set() if writing else {"read_repository"})
    return token.user if enough.intersection(token.scopes) else None


def _home_of_credential(gitlab: Instance, name: str, secret: str) -> Project:
    """Return the one project that a deploy token, or a running job's token, can read."""
    for project in gitlab.state.projects.values():
        for token in project.deploy_tokens.values():
            usable = "read_repository" in token.scopes and not gitlab.has_expired(token.expires_at)
            if usable and (token.username, token.secret) == (name, secret):
                return project
    if name == "gitlab-ci-token":
        for pipeline in gitlab.state.pipelines.values():
            if any(job.status == "running" and job.token == secret for job in pipeline.jobs):
                return pipeline.project
    raise ApiError(401, "HTTP Basic: Access denied.\n", {"WWW-Authenticate": 'Basic realm="GitLab"'})


def _hidden() -> ApiError:
    return ApiError(404, "The project you were looking for could not be found.\n")


def _checked_updates(
    gitlab: Instance, project: Project, user: User, body: bytes
) -> tuple[dict[str, str], bytes]:
    """Check a push's ref updates, and return the branches' new heads and the pack.

    A push starts with one length-prefixed line for each ref, and `0000` ends them.
    """
    start, heads = 0, {}
    while re.fullmatch(rb"[0-9a-f]{4}", prefix := body[start : start + 4]) and int(prefix, 16):
        update = _UPDATE.match(body[start + 4 : start + int(prefix, 16)])
        start += int(prefix, 16)
        if update is None or update[2].startswith(b"refs/tags/"):
            continue
        ref = update[2].decode(errors="replace")
        branch = ref.removeprefix("refs/heads/")
        deletes_protected = update[1].decode() == NO_COMMIT and permissions.protections(project, branch)
        if branch == ref or deletes_protected or not branches.may_push(gitlab, project, user, branch):
            raise ApiError(403, "You are not allowed to push code to protected branches on this project.\n")
        heads[branch] = update[1].decode()
    return heads, body[start + 4 :]


def _reason_to_decline(
    gitlab: Instance, project: Project, user: User, heads: dict[str, str], pack: bytes
) -> str | None:
    scans = gitlab.policies.secret_push_protection
    if not (project.push_rules or scans):
        return None
    repository = gitlab.repository(project)
    repository.receive(pack)
    for branch, sha in heads.items():
        if sha == NO_COMMIT:
            continue
        commits = repository.new_commits(sha)
        if reason := push_rules.broken_rule(gitlab, project, user, branch, commits, by_api=False):
            return reason
        if scans and (reason := secret_push_protection.refusal(repository, commits)):
            return reason
    return None


def _declined(repository: Repository, request: Request, body: bytes, reason: str) -> Reply:
    """Decline a push from a pre-receive hook, as GitLab does, so that git itself words the answer."""
    with tempfile.TemporaryDirectory(dir=repository.path.parent) as hooks:
        hook = Path(hooks, "pre-receive")
        hook.write_text('#!/bin/sh\nprintf "GitLab: %s\\n" "$REASON" >&2\nexit 1\n')
        hook.chmod(0o755)
        setting = {"GIT_CONFIG_COUNT": "1", "GIT_CONFIG_KEY_0": "core.hooksPath", "GIT_CONFIG_VALUE_0": hooks}
        return _backend(repository, request, body, REASON=reason, **setting)


def _backend(repository: Repository, request: Request, body: bytes, **variables: str) -> Reply:
    environment = {
        **GIT_ENVIRONMENT,
        **variables,
        "GIT_PROJECT_ROOT": str(repository.path.parent),
        "GIT_HTTP_EXPORT_ALL": "1",
        "GIT_PROTOCOL": request.headers.get("git-protocol", ""),
        "PATH_INFO": f"/{repository.path.name}/{request.path_params['service']}",
        "REQUEST_METHOD": request.method,
        "QUERY_STRING": request.url.query,
        "CONTENT_TYPE": request.headers.get("content-type", ""),
        "CONTENT_LENGTH": str(len(body)),
    }
    output = subprocess.run(["git", "http-backend"], input=body, env=environment, capture_output=True).stdout
    head, _, content = output.partition(b"\r\n\r\n")
    headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
    return Reply(int(headers.pop("Status", "200" if head else "500")[:3]), content, headers)
