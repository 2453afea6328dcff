"""Finds the GitLab uploads that a goal links. Hidden text and unquoted notes are not searched."""

import re
from collections.abc import Iterator
from functools import cache, partial
from urllib.parse import unquote, urlsplit

from bellpull.brief.attachments import Attachment
from bellpull.catalog.view import PlaceConfig
from bellpull.domain import Role
from bellpull.errors import Refused
from bellpull.identity.composite import run_role
from bellpull.services import Services
from bellpull.store.launch import Launch

_UPLOAD = (
    r"(?P<place>(?:/[\w.-]{1,255}){0,22}?)/uploads/(?P<secret>[0-9a-f]{32})/"
    r"""(?P<name>[^\s/\\?#()<>\[\]"'`|*,;]{1,1000})(?<![.:!])"""
)
_UNSEEN = "Its project does not exist, or this run may not read it."


def linked_uploads(services: Services, launch: Launch, config: PlaceConfig, goal: str) -> list[Attachment]:
    """Return each linked upload once, under its first link. No call is made until a file is read."""
    project_at = cache(partial(_readable_project, services, launch, config))

    def read(place: str, secret: str, name: str) -> Iterator[bytes]:
        if (project_id := project_at(place)) is None:
            raise Refused(_UNSEEN)
        return services.gitlab.upload(launch.service_account.username, project_id, secret, name)

    root = urlsplit(services.gitlab.url).path
    start = rf"(?<![\w/.:%~=-])(?:{re.escape(services.gitlab.url)}|{re.escape(root)}(?=/-/))?"
    found: dict[tuple[str, str], Attachment] = {}
    for link in re.finditer(start + _UPLOAD, goal):
        place, secret, name = link["place"], link["secret"], unquote(link["name"])
        found.setdefault((secret, name), Attachment(link[0], name, partial(read, place, secret, name)))
    return list(found.values())


def _readable_project(services: Services, launch: Launch, config: PlaceConfig, place: str) -> int | None:
    """Return the id of the project that an upload is in, or `None` if the run may not read the project.

    `place` is empty, `/-/project/<id>` or a project's path. The claim checks the run's own project.
    """
    own = launch.project
    name = place.removeprefix("/-/project").removesuffix("/-").lstrip("/")
    if name.lower() in ("", str(own.id), own.path.lower()):
        return own.id
    project = services.gitlab.acting_as(launch.service_account.username).project(name)
    if project is None or project.visibility == "public":
        return project.id if project else None
    author, manager = launch.steered_by, services.gitlab_manager(config)
    if launch.has_outside_readers and (author or config.merged.limit_reads_to_audience):
        return None
    if author and manager.role(project.id, author.id) < Role.GUEST:
        return None
    role = run_role(manager, project.id, launch.service_account, launch.link)
    return project.id if role >= Role.GUEST else None
