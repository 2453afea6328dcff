"""Protected branches. A project lists its top-level group's rules too, but can reach only its own by name."""

from .. import permissions
from ..errors import not_found, refusal
from ..model import AccessLevel, Group, Json, Project, Protection
from ..routing import GROUP, PROJECT, Call, Reply, Routes

routes = Routes()
_PROTECTED = f"{PROJECT}/protected_branches"


@routes.on("GET", _PROTECTED)
def list_protections(call: Call) -> Reply:
    project = call.project_with_code()
    own = [_shown(*pair) for pair in project.protected_branches.items()]
    inherited = [_shown(*pair, inherited=True) for pair in permissions.inherited_protections(project).items()]
    return call.page(own + inherited, dict)


@routes.on("GET", f"{_PROTECTED}/:branch")
def get_protection(call: Call) -> Json:
    name = call.parts["branch"]
    if (rule := call.project_with_code().protected_branches.get(name)) is None:
        raise not_found()
    return _shown(name, rule)


@routes.on("POST", _PROTECTED)
def protect(call: Call) -> Json:
    return _add(call, call.project(AccessLevel.MAINTAINER))


@routes.on("POST", f"{GROUP}/protected_branches")
def protect_in_group(call: Call) -> Json:
    return _add(call, call.group(AccessLevel.OWNER))


@routes.on("DELETE", f"{_PROTECTED}/:branch")
def unprotect(call: Call) -> None:
    if call.project(AccessLevel.MAINTAINER).protected_branches.pop(call.parts["branch"], None) is None:
        raise not_found()


def _add(call: Call, place: Group | Project) -> Json:
    name = call.required("name")
    if name in place.protected_branches:
        raise refusal(409, f"Protected branch '{name}' already exists")
    rule = Protection(call.number("push_access_level", 40), call.number("merge_access_level", 40))
    place.protected_branches[name] = rule
    return _shown(name, rule)


def _shown(name: str, rule: Protection, *, inherited: bool = False) -> Json:
    return {
        "name": name,
        "push_access_levels": [{"access_level": int(rule.push), "user_id": None, "group_id": None}],
        "merge_access_levels": [{"access_level": int(rule.merge), "user_id": None, "group_id": None}],
        "allow_force_push": False,
        "inherited": inherited,
    }
