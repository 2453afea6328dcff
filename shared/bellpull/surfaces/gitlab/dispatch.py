"""Routes a queued GitLab event by its kind."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, ValidationError

from bellpull.batches import Message
from bellpull.services import Services
from bellpull.surfaces.gitlab.events import NoteEvent, PipelineEvent
from bellpull.surfaces.gitlab.mentions import handle_note
from bellpull.surfaces.gitlab.pipelines import handle_pipeline
from bellpull.surfaces.gitlab.screening import drop

_HANDLERS: dict[str, tuple[type[BaseModel], Callable[[Services, Any], None]]] = {
    "note": (NoteEvent, handle_note),
    "pipeline": (PipelineEvent, handle_pipeline),
}


def handle_event(services: Services, message: Message) -> None:
    payload = message["event"]
    if (route := _HANDLERS.get(payload.get("object_kind"))) is None:
        return drop("unknown_kind")
    model, handle = route
    try:
        event = model.model_validate(payload)
    except ValidationError:
        # An epic's note has no project, so there is nowhere to reply.
        return drop("unsupported_resource" if model is NoteEvent else "malformed")
    return handle(services, event)
