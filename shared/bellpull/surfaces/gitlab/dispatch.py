"""Routes a queued GitLab event by its kind."""

from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from bellpull.batches import Message
from bellpull.services import Services
from bellpull.surfaces import Payload
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.cascade import handle_new_project
from bellpull.surfaces.gitlab.events import ItemEvent, NoteEvent, PipelineEvent, ProjectEvent
from bellpull.surfaces.gitlab.triggers.assignments import handle_item
from bellpull.surfaces.gitlab.triggers.mentions import handle_note
from bellpull.surfaces.gitlab.triggers.pipelines import handle_pipeline

EventT = TypeVar("EventT", bound=BaseModel)


def handle_event(services: Services, message: Message) -> None:
    payload = message["event"] | {"delivery_id": message.get("delivery_id")}
    match payload.get("object_kind") or payload.get("event_name"):
        case "issue" | "work_item" | "merge_request":
            _handle(services, payload, ItemEvent, handle_item)
        case "note":
            _handle(services, payload, NoteEvent, handle_note)
        case "pipeline":
            _handle(services, payload, PipelineEvent, handle_pipeline)
        case "project_create":
            _handle(services, payload, ProjectEvent, handle_new_project)
        case _:
            drop("unknown_kind")


def _handle(
    services: Services, payload: Payload, model: type[EventT], handler: Callable[[Services, EventT], None]
) -> None:
    try:
        event = model.model_validate(payload)
    except ValidationError:
        # An epic has no project, so there is nowhere to reply.
        return drop("malformed" if payload.get("project") else "unsupported_resource")
    try:
        handler(services, event)
    except Dropped as dropped:
        return drop(dropped.cause)
