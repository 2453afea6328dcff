"""What an agent may read from GitLab: an allow-list, with the lesser of the two identities' rights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field, ValidationError

from bellpull.clients.gitlab_api import GitLab, item_path
from bellpull.clients.gitlab_models import Item, Note
from bellpull.clients.gitlab_transport import segment
from bellpull.domain import Project, Record, Resource, Role
from bellpull.errors import ApiError, Refused
from bellpull.identity.composite import run_role
from bellpull.markdown import strip_invisible, visible_start
from bellpull.run_api.access import require_open
from bellpull.services import Services
from bellpull.store.records import Workflow
from bellpull.trigger.goal import clip
from bellpull.trigger.materials import diff_text

_MAX_BYTES = 500_000
_MAX_NOTE_CHARACTERS = 10_000
_UNSEEN = "It does not exist, or this run may not read it."


class _Query(Record):
    project: str | None = None
    iid: int = 0
    job_id: int = 0
    path: str = ""
    ref: str | None = None
    search: str | None = Field(default=None, max_length=200)


@dataclass(frozen=True)
class _Reader:
    gitlab: GitLab
    project: Project
    sees_confidential: bool

    def item(self, kind: Literal["issue", "merge_request"], number: int) -> dict[str, Any]:
        resource = Resource(kind=kind, iid=number)
        item = self.gitlab.item(self.project.id, resource)
        if item is None or (item.confidential and not self.sees_confidential):
            raise ApiError(404, _UNSEEN)
        notes = [
            {"author": note.author.username, "body": visible_start(note.body, _MAX_NOTE_CHARACTERS)}
            for note in reversed(self._notes(resource))
            # A system note can name what only the account may see.
            if not note.system and (self.sees_confidential or not note.internal)
        ]
        description = visible_start(item.description or "", 10 * _MAX_NOTE_CHARACTERS)
        return _summary(item) | {"description": description, "newest_notes": notes}

    def _notes(self, resource: Resource) -> list[Note]:
        try:
            return self.gitlab.newest_notes(item_path(self.project.id, resource))
        except Refused as refusal:
            if refusal.status == 401:
                return []  # The API gives the public no notes.
            raise

    def issues(self, search: str | None) -> dict[str, Any]:
        found = self.gitlab.call("get", f"/projects/{self.project.id}/issues", search=search, per_page=50)
        items = map(Item.model_validate, found)
        return {
            "issues": [_summary(item) for item in items if self.sees_confidential or not item.confidential]
        }

    def file(self, path: str, ref: str | None) -> dict[str, Any]:
        content, url = b"", f"/projects/{self.project.id}/repository/files/{segment(path)}/raw"
        for chunk in self.gitlab.chunks(url, ref=ref or self.project.default_branch):
            if len(content := content + chunk) > _MAX_BYTES:
                break
        return {"content": clip(content.decode(errors="replace"), _MAX_BYTES)}


def _summary(item: Item) -> dict[str, Any]:
    shown = item.model_dump(
        include={"iid", "state", "web_url", "confidential", "source_branch", "target_branch"},
        exclude_none=True,
    )
    return shown | {"title": strip_invisible(item.title)}


# Each kind: the role that it takes in a private project, the parameter that it needs, and how to read it.
_KINDS: dict[str, tuple[Role, str | None, Callable[[_Reader, _Query], dict[str, Any]]]] = {
    "issues": (Role.GUEST, None, lambda reader, query: reader.issues(query.search)),
    "issue": (Role.GUEST, "iid", lambda reader, query: reader.item("issue", query.iid)),
    "merge_request": (Role.REPORTER, "iid", lambda reader, query: reader.item("merge_request", query.iid)),
    "diff": (
        Role.REPORTER,
        "iid",
        lambda reader, query: {"diff": diff_text(reader.gitlab, reader.project.id, query.iid, _MAX_BYTES)},
    ),
    "file": (Role.REPORTER, "path", lambda reader, query: reader.file(query.path, query.ref)),
    # GitLab keeps the log of a job that ran with CI_DEBUG_TRACE, which holds every variable, from Reporters.
    "job_log": (
        Role.DEVELOPER,
        "job_id",
        lambda reader, query: {"log": reader.gitlab.log_tail(reader.project.id, query.job_id, _MAX_BYTES)},
    ),
}


def read(services: Services, workflow: Workflow, kind: str, parameters: Mapping[str, str]) -> dict[str, Any]:
    require_open(workflow)
    if kind not in _KINDS:
        raise ApiError(404, f"The kinds that can be read are {', '.join(_KINDS)}.")
    needed_role, needed_parameter, fetch = _KINDS[kind]
    try:
        query = _Query.model_validate(dict(parameters))
    except ValidationError as error:
        raise ApiError(400, f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}") from None
    if needed_parameter and not getattr(query, needed_parameter):
        raise ApiError(400, f"{needed_parameter}: it is required.")
    try:
        return fetch(_reader(services, workflow, query.project, needed_role), query)
    except Refused as refusal:
        raise ApiError(404, _UNSEEN) from refusal


def _reader(services: Services, workflow: Workflow, path: str | None, needed: Role) -> _Reader:
    launch = workflow.launched
    account = services.gitlab.acting_as(launch.service_account.username)
    if (project := account.project(path or launch.project.id)) is None:
        raise ApiError(404, _UNSEEN)
    role = run_role(
        services.gitlab_manager(services.config()), project.id, launch.service_account, launch.link
    )
    if role >= needed:
        return _Reader(account, project, sees_confidential=role >= Role.PLANNER)
    if project.visibility == "public":
        # Without a token, GitLab itself decides what the public may see.
        return _Reader(services.gitlab.anonymous, project, sees_confidential=False)
    raise ApiError(404, _UNSEEN)
