"""Groups, and the projects below them."""

from .. import namespaces, views
from ..errors import forbidden
from ..model import VISIBILITY_LEVELS, AccessLevel, Json
from ..routing import GROUP, Call, Reply, Routes
from .projects import project_page

routes = Routes()


@routes.on("GET", GROUP)
def get_group(call: Call) -> Json:
    group = call.group()
    shown = views.group(call.gitlab, group)
    if call.gitlab.premium:
        shown["ip_restriction_ranges"] = group.allowed_ranges or None
    if group.parent is None and group.role_of(call.viewer) >= AccessLevel.OWNER:
        shown["enabled_git_access_protocol"] = group.git_protocol
    return shown


@routes.on("GET", "/namespaces/:group")
def get_namespace(call: Call) -> Json:
    group = call.group()
    billing = (
        {"trial": call.gitlab.policies.on_trial} if group.role_of(call.user) >= AccessLevel.OWNER else {}
    )
    return views.fields(group, "id name path kind full_path") | billing


@routes.on("GET", "/namespaces/:path/exists")
def namespace_exists(call: Call) -> Json:
    state, path = call.gitlab.state, call.parts["path"]
    return {"exists": bool(state.group(path) or state.user_named(path)), "suggests": []}


@routes.on("PUT", GROUP)
def edit_group(call: Call) -> Json:
    group = call.group(AccessLevel.OWNER)
    group.description = call.text("description", group.description)
    group.git_protocol = call.choice(
        "enabled_git_access_protocol", ("ssh", "http", "all"), group.git_protocol
    )
    group.allowed_ranges = call.text("ip_restriction_ranges", group.allowed_ranges)
    group.membership_lock = call.flag("membership_lock", group.membership_lock)
    return views.group(call.gitlab, group)


@routes.on("POST", "/groups")
def create_group(call: Call) -> Json:
    parent = None
    if call.has("parent_id"):
        call.parts["group"] = call.text("parent_id")
        parent = call.group(AccessLevel.MAINTAINER)
    elif call.user.service_account_of:
        raise forbidden()
    visibility = call.choice("visibility", VISIBILITY_LEVELS, "private")
    group = namespaces.create_group(
        call.gitlab, parent, call.required("name"), call.required("path"), visibility
    )
    group.members[call.user.id] = AccessLevel.OWNER
    return views.group(call.gitlab, group)


@routes.on("GET", f"{GROUP}/audit_events")
def list_audit_events(call: Call) -> Reply:
    call.group(AccessLevel.OWNER)
    if not call.gitlab.premium:
        raise forbidden()
    events: list[Json] = []
    return call.page(events, dict)


@routes.on("GET", f"{GROUP}/projects")
def list_projects(call: Call) -> Reply:
    group, deep = call.group(), call.flag("include_subgroups")
    projects = call.gitlab.state.projects.values()
    return project_page(
        call, [each for each in projects if each.parent is group or (deep and group in each.lineage)]
    )
