"""`retry`, said in a chat."""

from bellpull.surfaces import retries
from bellpull.surfaces.chat.commands import Commands
from bellpull.surfaces.chat.goal import text_of
from bellpull.surfaces.chat.port import ChatRequest, Port
from bellpull.trigger import earlier_runs


def again(chat: Port, said: ChatRequest) -> tuple[ChatRequest, str] | None:
    """Return the thread's last failed request as this person's own, with its text. Or reply why not."""
    found = _find(chat, said)
    if isinstance(found, str):
        Commands(chat, said).reply(found)
        return None
    return found


def _find(chat: Port, said: ChatRequest) -> tuple[ChatRequest, str] | str:
    services, key = chat.services, chat.key_of(said.place)
    if begun := services.store.runs.get(said.run_id):
        stored = ChatRequest.model_validate(begun.request)
        return stored, text_of(chat, stored) or ""
    if chat.rows.commands.get(said.run_id):
        return retries.NOT_RETRIED
    if set(services.store.threads.get(key).line) - {said.run_id}:
        return retries.STILL_OPEN
    ended = earlier_runs(services, key)
    asked = {run.id: ChatRequest.model_validate(run.request) for run in ended}
    if any(chat.position(each.place) > chat.position(said.place) for each in asked.values()):
        return retries.OVERTAKEN
    failed = retries.last_failure(services, ended, lambda run: asked[run.id].person == said.person)
    if failed is None or (text := text_of(chat, earlier := asked[failed.id])) is None:
        return retries.NOTHING_FAILED
    repeated = {
        "retry_of": failed.id,
        "first_place": earlier.first_place or earlier.place,
        "files": earlier.files,
        "quoted": earlier.quoted,
    }
    return said.model_copy(update=repeated), text
