"""Routes a queued GitLab event by its kind."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, ValidationError

from bellpull.batches import Message
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.assignments import handle_item
from bellpull.surfaces.gitlab.cascade import handle_new_project
from bellpull.surfaces.gitlab.events import ItemEvent, NoteEvent, PipelineEvent, ProjectEvent
from bellpull.surfaces.gitlab.mentions import handle_note
from bellpull.surfaces.gitlab.pipelines import handle_pipeline

_HANDLERS: dict[str, tuple[type[BaseModel], Callable[[Services, Any], None]]] = {
    "issue": (ItemEvent, handle_item),
    "work_item": (ItemEvent, handle_item),
    "merge_request": (ItemEvent, handle_item),
    "project_create": (ProjectEvent, handle_new_project),
    "note": (NoteEvent, handle_note),
    "pipeline": (PipelineEvent, handle_pipeline),
}


def handle_event(services: Services, message: Message) -> None:
    payload = message["event"] | {"delivery_id": message.get("delivery_id")}
    if (route := _HANDLERS.get(payload.get("object_kind") or payload.get("event_name"))) is None:
        return drop("unknown_kind")
    model, handle = route
    try:
        event = model.model_validate(payload)
    except ValidationError:
        # An epic has no project, so there is nowhere to reply.
        return drop("malformed" if payload.get("project") else "unsupported_resource")
    try:
        return handle(services, event)
    except Dropped as dropped:
        return drop(dropped.cause)
