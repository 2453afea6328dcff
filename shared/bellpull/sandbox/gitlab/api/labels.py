"""Labels and milestones."""

from .. import labels, views
from ..errors import invalid, not_found, refusal
from ..model import AccessLevel, Container, Json, Label
from ..routing import CONTAINERS, PROJECT, Call, Reply, Routes, below

routes = Routes()


@routes.on("GET", *below(CONTAINERS, "/labels"))
def list_labels(call: Call) -> Reply:
    container = call.container()
    inherits = call.flag("include_ancestor_groups", True)
    found = [
        label
        for label in labels.available(container)
        if (inherits or label in container.labels.values())
        and label.archived == call.flag("archived", label.archived)
        and call.text("search").lower() in f"{label.name} {label.description or ''}".lower()
    ]
    return call.page(found, lambda label: _shown(call, container, label))


@routes.on("POST", *below(CONTAINERS, "/labels"))
def create_label(call: Call) -> Json:
    container, name = _managed(call), call.required("name").strip()
    if any(label.name == name for label in labels.available(container)):
        raise refusal(409, "Label already exists")
    if not name or "," in name:
        raise invalid("title", "is invalid")
    container.labels[name] = label = Label(
        call.gitlab.state.next_id("label"),
        name,
        call.required("color"),
        call.text("description") or None,
        call.flag("archived"),
    )
    return _shown(call, container, label)


@routes.on("PUT", *below(CONTAINERS, "/labels/:label"))
def edit_label(call: Call) -> Json:
    container = _managed(call)
    for label in container.labels.values():
        if call.parts["label"] in (label.name, str(label.id)):
            label.archived = call.flag("archived", label.archived)
            label.description = call.text("description", label.description or "") or None
            return _shown(call, container, label)
    raise not_found("Label")


@routes.on("POST", f"{PROJECT}/milestones")
def create_milestone(call: Call) -> Json:
    project, number = call.project(AccessLevel.PLANNER), call.gitlab.state.next_id("milestone")
    project.milestones[number] = call.required("title")
    return views.milestone(project, number)


def _managed(call: Call) -> Container:
    container = call.container()
    call.require(container, AccessLevel.PLANNER)
    return container


def _shown(call: Call, container: Container, label: Label) -> Json:
    shown = views.fields(label, "id name color description archived")
    if "project" in call.parts:
        shown["is_project_label"] = label in container.labels.values()
    return shown
