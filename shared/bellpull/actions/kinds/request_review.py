"""Adds reviewers to the request's merge request, and removes none."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from bellpull.actions.base import BaseAction, Done, NotDone, Plan, Scene
from bellpull.clients.gitlab import reviewers
from bellpull.domain import Role, User
from bellpull.markdown import code_span

_ONLY_ONE = "GitLab's free tier allows one reviewer."


class RequestReviewAction(BaseAction):
    users: list[Annotated[str, Field(pattern=r"^@?[A-Za-z0-9_.-]{1,255}$")]] = Field(
        min_length=1, max_length=3
    )

    def check(self, scene: Scene) -> Plan:
        if scene.item.state != "opened":
            raise NotDone("This merge request is not open.")
        present = reviewers.current(scene.gitlab, scene.path)
        _require_all_stay(scene, present)
        people, left_out = [], []
        for name in dict.fromkeys(name.removeprefix("@").lower() for name in self.users):
            try:
                people.append(_new_reviewer(scene, name, present).model_dump())
            except NotDone as reason:
                left_out.append(str(reason))
        if not people:
            raise NotDone(" ".join(left_out))
        return {"people": people, "left_out": left_out}

    def preview(self, plan: Plan) -> Done:
        return Done(f"Ask {', '.join(code_span(each['username']) for each in plan['people'])} for a review.")

    def apply(self, scene: Scene, plan: Plan) -> Done:
        wanted = list(map(User.model_validate, plan["people"]))
        # The call replaces the list, which may have changed since the check.
        present = reviewers.current(scene.gitlab, scene.path)
        if missing := _without(wanted, present):
            _require_all_stay(scene, present)
            present = reviewers.replace(scene.gitlab, scene.path, [*present, *missing])
        missing = _without(wanted, present)
        left_out = list(plan["left_out"])
        if missing:
            names = ", ".join(person.username for person in missing)
            left_out.append(f"GitLab did not add {names}. {_ONLY_ONE if len(present) == 1 else ''}".strip())
        if not (asked := _without(wanted, missing)):
            raise NotDone(" ".join(left_out))
        names = ", ".join(code_span(person.username) for person in asked)
        return Done(f"Asked {names} for a review.", left_out=tuple(left_out))


def _new_reviewer(scene: Scene, name: str, present: Sequence[User]) -> User:
    person = scene.manager.user_named(name)
    if person and person.id in scene.config.settings.account_ids.values():
        raise NotDone(f"{name} is one of Bellpull's accounts.")
    if person is None or scene.manager.role(scene.project_id, person.id) < _role_to_read(scene):
        raise NotDone(f"{name} is no member who can read this merge request.")
    if not _without([person], present):
        raise NotDone(f"{name} is a reviewer already.")
    return User(id=person.id, username=person.username)


def _require_all_stay(scene: Scene, present: Sequence[User]) -> None:
    """Refuse if GitLab would drop a present reviewer from a list that it is sent."""
    # A list from the time of a paid tier is cut to its first.
    if len(present) > 1 and not reviewers.may_be_several(scene.gitlab, scene.project_id, scene.item.iid):
        raise NotDone(_ONLY_ONE)
    project = scene.launch.project
    if project.visibility == "private" or "merge_requests" in project.members_only:
        for person in present:
            if scene.manager.role(project.id, person.id) < _role_to_read(scene):
                raise NotDone(f"GitLab may remove the reviewer {person.username}, whose role is too low.")


def _role_to_read(scene: Scene) -> Role:
    """Return the least role of a member who is sure to read the merge request."""
    return Role.REPORTER if scene.launch.project.visibility == "private" else Role.GUEST


def _without(people: Sequence[User], others: Sequence[User]) -> list[User]:
    return [person for person in people if all(person.id != other.id for other in others)]
