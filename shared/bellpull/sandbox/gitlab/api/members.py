"""Members of projects and groups."""

from .. import views
from ..errors import bad_parameter, forbidden, invalid, not_found, refusal, unauthorized
from ..model import AccessLevel, Container, Group, Json, Project, User
from ..routing import CONTAINERS, Call, Reply, Routes, below

routes = Routes()


@routes.on("GET", *below(CONTAINERS, "/members"), *below(CONTAINERS, "/members/(?P<inherited>all)"))
def list_members(call: Call) -> Reply:
    users, query = call.gitlab.state.users, call.text("query").lower()
    roles = _roles(call)
    wanted = call.numbers("user_ids") or roles
    found = [users[each] for each in roles if each in wanted and query in users[each].username.lower()]
    return call.page(found, lambda user: _member(call, user, roles[user.id]))


@routes.on(
    "GET", *below(CONTAINERS, "/members/:user"), *below(CONTAINERS, "/members/(?P<inherited>all)/:user")
)
def get_member(call: Call) -> Json:
    role = call.one(_roles(call), "user")
    return _member(call, call.gitlab.state.users[call.id("user")], role)


@routes.on("POST", *below(CONTAINERS, "/members"))
def add_member(call: Call) -> Json:
    container, state = call.container(to_change=True), call.gitlab.state
    role = _asked_role(call, container)
    user = (
        state.user_named(call.text("username"))
        if call.has("username")
        else state.users.get(call.number("user_id"))
    )
    locked = any(isinstance(each, Group) and each.membership_lock for each in container.lineage)
    if locked and isinstance(container, Project):
        raise refusal(405, "405 Method Not Allowed")
    if user is None:
        raise not_found("User")
    if user.id in container.members:
        raise refusal(409, "Member already exists")
    if user.service_account_of and user.service_account_of not in container.lineage:
        raise invalid("user", "is a service account of another group")
    return _grant(call, container, user, role)


@routes.on("PUT", *below(CONTAINERS, "/members/:user"))
def edit_member(call: Call) -> Json:
    container, user = _changeable(call)
    return _grant(call, container, user, _asked_role(call, container))


@routes.on("DELETE", *below(CONTAINERS, "/members/:user"))
def remove_member(call: Call) -> None:
    container, user = _changeable(call)
    state = call.gitlab.state
    # Leaving a group also ends the direct memberships below it.
    for each in (*state.groups.values(), *state.projects.values()):
        if each is container or (container in each.lineage and not call.flag("skip_subresources")):
            each.members.pop(user.id, None)


def _roles(call: Call) -> dict[int, AccessLevel]:
    if call.viewer is None:
        raise unauthorized()
    container, users = call.container(), call.gitlab.state.users
    if "inherited" not in call.parts:
        return container.members
    return {
        member: container.listed_role_of(users[member])
        for each in container.lineage
        for member in each.members
    }


def _changeable(call: Call) -> tuple[Container, User]:
    container = call.container(to_change=True)
    call.require(container, call.one(container.members, "user"))
    return container, call.gitlab.state.users[call.id("user")]


def _asked_role(call: Call, container: Container) -> AccessLevel:
    level = call.number("access_level")
    if level not in list(AccessLevel)[1:]:
        raise bad_parameter("access_level does not have a valid value")
    if level > container.role_of(call.user):
        raise forbidden()
    return AccessLevel(level)


def _grant(call: Call, container: Container, user: User, role: AccessLevel) -> Json:
    if container.parent and role < (inherited := container.parent.listed_role_of(user)):
        text = f"should be greater than or equal to {inherited.name.title()} inherited membership from group"
        raise invalid("access_level", f"{text} {container.parent.name}")
    for project in call.gitlab.state.projects.values():
        if call.gitlab.access_lags and container in project.lineage:
            project.stale_roles[user.id] = project.role_of(user)
    container.members[user.id] = role
    return _member(call, user, role)


def _member(call: Call, user: User, role: AccessLevel) -> Json:
    return views.user(call.gitlab, user) | {
        "access_level": int(role),
        "expires_at": None,
        "membership_state": "active",
    }
