"""Pictures and forwards that come without words. WhatsApp sends each as a message of its own."""

from bellpull.services import Services
from bellpull.store.chats import Extra, Extras
from bellpull.surfaces.chat import ChatFile, ChatRequest

_MOST = 12
_WAIT_SECONDS = 3_600


def hold(services: Services, request: ChatRequest) -> bool:
    """Keep it for the person's next request. True while it is the newest that waits for one."""
    files = {file.id: file.name for file in request.files}
    new = Extra(id=request.run_id, at=services.clock(), quoted=request.quoted, files=files)

    def added(old: Extras | None) -> Extras:
        held = old.held if old else ()
        return Extras(held=held if any(one.id == new.id for one in held) else (*held, new)[-_MOST:])

    newest = services.store.chat("whatsapp").extras.change(request.place.channel, added).held[-1]
    return newest.id == new.id and not newest.taken_by


def with_held(services: Services, request: ChatRequest) -> ChatRequest:
    def taken(old: Extras | None) -> Extras:
        since, mine = services.clock() - _WAIT_SECONDS, {"taken_by": request.run_id}
        held = old.held if old else ()
        return Extras(
            held=tuple(e.model_copy(update=mine) if e.at > since and not e.taken_by else e for e in held)
        )

    rows = services.store.chat("whatsapp").extras
    if rows.get(request.place.channel) is None:
        return request
    own = [one for one in rows.change(request.place.channel, taken).held if one.taken_by == request.run_id]
    files = [ChatFile(id=file_id, name=name) for one in own for file_id, name in one.files.items()]
    quoted = "\n\n".join(one.quoted for one in own if one.quoted)
    return request.model_copy(update={"files": (*request.files, *files), "quoted": quoted})
