"""Routes a queued GitLab event by its kind."""

from importlib import import_module

from pydantic import BaseModel, ValidationError

from bellpull.batches import Message
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.events import ItemEvent, NoteEvent, PipelineEvent, ProjectEvent

# Each kind's model, module and function. A cold function loads only the module that it needs.
_HANDLERS: dict[str, tuple[type[BaseModel], str, str]] = {
    "issue": (ItemEvent, "triggers.assignments", "handle_item"),
    "work_item": (ItemEvent, "triggers.assignments", "handle_item"),
    "merge_request": (ItemEvent, "triggers.assignments", "handle_item"),
    "project_create": (ProjectEvent, "cascade", "handle_new_project"),
    "note": (NoteEvent, "triggers.mentions", "handle_note"),
    "pipeline": (PipelineEvent, "triggers.pipelines", "handle_pipeline"),
}


def handle_event(services: Services, message: Message) -> None:
    payload = message["event"] | {"delivery_id": message.get("delivery_id")}
    if (route := _HANDLERS.get(payload.get("object_kind") or payload.get("event_name"))) is None:
        return drop("unknown_kind")
    model, module, function = route
    try:
        event = model.model_validate(payload)
    except ValidationError:
        # An epic has no project, so there is nowhere to reply.
        return drop("malformed" if payload.get("project") else "unsupported_resource")
    try:
        getattr(import_module(f"{__package__}.{module}"), function)(services, event)
    except Dropped as dropped:
        return drop(dropped.cause)
