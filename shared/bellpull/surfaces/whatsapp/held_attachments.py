"""Keeps pictures and forwarded messages that come without text, for the person's next request.

WhatsApp sends each as a message of its own.
"""

from collections.abc import Callable

from bellpull.services import Services
from bellpull.store.chats import HeldAttachment, HeldAttachments
from bellpull.surfaces.chat import ChatFile, ChatRequest

_MOST = 12
_WAIT_SECONDS = 3_600


def hold(services: Services, request: ChatRequest) -> bool:
    """Keep the attachment for the next request. Return whether it is the newest, and is still unused."""
    files = {file.id: file.name for file in request.files}
    new = HeldAttachment(id=request.run_id, at=services.clock(), quoted=request.quoted, files=files)

    def added(old: HeldAttachments) -> HeldAttachments:
        return (
            old
            if any(one.id == new.id for one in old.held)
            else HeldAttachments(held=(*old.held, new)[-_MOST:])
        )

    newest = _change(services, request, added)[-1]
    return newest.id == new.id and not newest.taken_by


def with_held(services: Services, request: ChatRequest) -> ChatRequest:
    def taken(one: HeldAttachment) -> HeldAttachment:
        is_free = not one.taken_by and one.at > services.clock() - _WAIT_SECONDS
        return one.model_copy(update={"taken_by": request.run_id}) if is_free else one

    held = _change(services, request, lambda old: HeldAttachments(held=tuple(map(taken, old.held))))
    own = [one for one in held if one.taken_by == request.run_id]
    files = [ChatFile(id=file_id, name=name) for one in own for file_id, name in one.files.items()]
    quoted = "\n\n".join(filter(None, [request.quoted, *(one.quoted for one in own)]))
    return request.model_copy(update={"files": (*request.files, *files), "quoted": quoted})


def _change(
    services: Services, request: ChatRequest, changed: Callable[[HeldAttachments], HeldAttachments]
) -> tuple[HeldAttachment, ...]:
    return (
        services.store.chat("whatsapp")
        .held_attachments.change(request.place.channel, HeldAttachments(), changed)
        .held
    )
