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
from bellpull.markdown import strip_invisible, visible_ends
from bellpull.quoting import clip
from bellpull.run_api.access import require_open
from bellpull.run_api.audience import PRIVATE, audience_of
from bellpull.services import Services
from bellpull.store.records import Run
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
class _ProjectReader:
    gitlab: GitLab
    project: Project
    sees_confidential: bool
    own_issue: int | None = None
    """A confidential issue that may be read although the others may not."""

    def _shows(self, item: Item) -> bool:
        return not item.confidential or self.sees_confidential or item.iid == self.own_issue

    def item(self, kind: Literal["issue", "merge_request"], number: int) -> dict[str, Any]:
        resource = Resource(kind=kind, iid=number)
        item = self.gitlab.item(self.project.id, resource)
        if item is None or not self._shows(item):
            raise ApiError(404, _UNSEEN)
        notes = [
            {"author": note.author.username, "body": visible_ends(note.body, _MAX_NOTE_CHARACTERS)}
            for note in reversed(self._notes(resource))
            # A system note can name what only the account may see.
            if not note.system and (self.sees_confidential or not note.internal)
        ]
        description = visible_ends(item.description or "", 10 * _MAX_NOTE_CHARACTERS)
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
        return {"issues": [_summary(item) for item in items if self._shows(item)]}

    def diff(self, number: int) -> dict[str, Any]:
        return {"diff": diff_text(self.gitlab, self.project.id, number, _MAX_BYTES)}

    def log(self, job_id: int) -> dict[str, Any]:
        return {"log": self.gitlab.log_tail(self.project.id, job_id, _MAX_BYTES)}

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


@dataclass(frozen=True)
class _Kind:
    feature: str
    """The feature of a project that shows it."""
    role: Role
    """What it takes in a private project."""
    parameter: str | None
    fetch: Callable[[_ProjectReader, _Query], dict[str, Any]]


_KINDS = {
    "issues": _Kind("issues", Role.GUEST, None, lambda reader, query: reader.issues(query.search)),
    "issue": _Kind("issues", Role.GUEST, "iid", lambda reader, query: reader.item("issue", query.iid)),
    "merge_request": _Kind(
        "merge_requests", Role.REPORTER, "iid", lambda reader, query: reader.item("merge_request", query.iid)
    ),
    "diff": _Kind("merge_requests", Role.REPORTER, "iid", lambda reader, query: reader.diff(query.iid)),
    "file": _Kind(
        "repository", Role.REPORTER, "path", lambda reader, query: reader.file(query.path, query.ref)
    ),
    # GitLab keeps the log of a job that ran with CI_DEBUG_TRACE, which holds every variable, from Reporters.
    "job_log": _Kind("builds", Role.DEVELOPER, "job_id", lambda reader, query: reader.log(query.job_id)),
}


def read(services: Services, run: Run, kind: str, parameters: Mapping[str, str]) -> dict[str, Any]:
    require_open(run)
    if kind not in _KINDS:
        raise ApiError(404, f"The kinds that can be read are {', '.join(_KINDS)}.")
    wanted = _KINDS[kind]
    try:
        query = _Query.model_validate(dict(parameters))
    except ValidationError as error:
        raise ApiError(400, f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}") from None
    if wanted.parameter and not getattr(query, wanted.parameter):
        raise ApiError(400, f"{wanted.parameter}: it is required.")
    try:
        return wanted.fetch(_reader(services, run, query.project, wanted), query)
    except Refused as refusal:
        raise ApiError(404, _UNSEEN) from refusal


def _reader(services: Services, run: Run, path: str | None, kind: _Kind) -> _ProjectReader:
    launch = run.launched
    account = services.gitlab.acting_as(launch.service_account.username)
    if (project := account.project(path or launch.project.id)) is None:
        raise ApiError(404, _UNSEEN)
    config = services.config(launch.project.path)
    manager = services.gitlab_manager(config)
    role = run_role(manager, project.id, launch.service_account, launch.link)
    audience = audience_of(manager, launch) if config.limit_reads_to_audience else PRIVATE
    if role >= kind.role:
        if audience.is_private:
            return _ProjectReader(account, project, sees_confidential=role >= Role.PLANNER)
        if project.id == launch.project.id:
            own_issue = audience.confidential_issue if role >= Role.PLANNER else None
            return _ProjectReader(account, project, sees_confidential=False, own_issue=own_issue)
        if audience.sees(project, kind.feature):
            return _ProjectReader(account, project, sees_confidential=False)
    if project.visibility == "public":
        # Without a token, GitLab itself decides what the public may see.
        return _ProjectReader(services.gitlab.anonymous, project, sees_confidential=False)
    raise ApiError(404, _UNSEEN)
