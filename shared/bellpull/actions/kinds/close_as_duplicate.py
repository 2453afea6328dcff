"""Closes the request's issue, and links it to the issue that it repeats.

GitLab marks a duplicate only by a quick action. So the issue is closed and linked, and the ending says why.
"""

from typing import Annotated

from pydantic import BeforeValidator, Field

from bellpull.actions.base import BaseAction, Done, NotDone, Plan, Scene
from bellpull.clients.gitlab import issues
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Resource, Role
from bellpull.reading.rights import RunRights


def _as_number(value: object) -> object:
    """Take "#12", "12" and 12.0 as 12."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    digits = value.removeprefix("#") if isinstance(value, str) else ""
    return int(digits) if digits.isdecimal() else value


class CloseAsDuplicateAction(BaseAction):
    of: Annotated[int, Field(strict=True, gt=0, lt=2**31), BeforeValidator(_as_number)]

    def check(self, scene: Scene) -> Plan:
        if self.of == scene.item.iid:
            raise NotDone("An issue is no duplicate of itself.")
        if scene.item.state != "opened":
            raise NotDone("This issue is closed already.")
        access = RunRights(scene.services, scene.launch).to("issues", scene.project_id)
        original = access and access.gitlab.item(scene.project_id, Resource(kind="issue", iid=self.of))
        if not (access and original and access.shows(original) and _author_reads(scene, original)):
            # The same words for a missing issue and a hidden one.
            raise NotDone("This project has no issue of that number that this issue's author can read.")
        is_closed = original.state == "closed"
        if is_closed and issues.are_linked(scene.gitlab, scene.project_id, scene.item.iid, self.of):
            raise NotDone("That issue is closed and linked to this one, so it may be the duplicate itself.")
        # Others read the ending too. GitLab shows the link only to those who may read the original.
        name = "another" if original.confidential else f"[#{self.of}]({original.web_url})"
        return {"original": name, "reopening": _last_reopening(scene)}

    def preview(self, plan: Plan) -> Done:
        return Done(f"Close this issue as a duplicate of issue {self.of}, and link the two.")

    def apply(self, scene: Scene, plan: Plan) -> Done:
        if scene.is_repeat and _last_reopening(scene) > plan["reopening"]:
            raise NotDone("Somebody has reopened this issue meanwhile, so it is left as it is.")
        # The link comes first, so that no issue is closed with nothing to lead its readers on.
        if not issues.link(scene.gitlab, scene.project_id, scene.item.iid, self.of):
            raise NotDone("GitLab did not link the two issues, so this one stays open.")
        issues.close(scene.gitlab, scene.project_id, scene.item.iid)
        return Done(f"Closed this issue as a duplicate of {plan['original']}, and linked the two.")


def _last_reopening(scene: Scene) -> int:
    return issues.last_reopening(scene.gitlab, scene.project_id, scene.item.iid)


def _author_reads(scene: Scene, original: Item) -> bool:
    """Return whether the author of the request's issue can follow the matter in the original."""
    author, project = scene.item.author, scene.manager.project(scene.project_id)
    if author is None or project is None:
        return False
    role = scene.manager.role(project.id, author.id)
    if role < Role.GUEST and (project.visibility == "private" or "issues" in project.members_only):
        return False
    if not original.confidential or role >= Role.PLANNER:
        return True
    if author.id not in {person.id for person in (original.author, *original.assignees) if person}:
        return False
    # One bot is the author of all that customers send to the Service Desk.
    profile = scene.manager.user(author.id)
    return profile is not None and not profile.bot
