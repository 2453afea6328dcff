"""The goal of a request made in a chat: what was asked, and the thread so far."""

from collections.abc import Sequence

from bellpull.surfaces import policy
from bellpull.surfaces.chat.port import ChatRequest, History, Port
from bellpull.trigger import Run

_NO_WORDS = "You were mentioned with no words. Do what the thread calls for, or ask what is wanted."


def text_of(chat: Port, request: ChatRequest) -> str | None:
    if request.text is not None:
        return request.text
    stored = chat.rows.long_texts.get(request.run_id)
    return stored.text if stored else None


def goal_for(
    chat: Port, request: ChatRequest, text: str, subject: policy.Subject, ended: Sequence[Run]
) -> str:
    """`ended` are the thread's earlier runs."""
    undelivered = policy.undelivered_answers(chat.services, ended)
    history = chat.history(request, text) or _stored_history(chat, text, ended)
    unposted = [answer for run_id, answer in undelivered.items() if run_id not in history.answered]
    about = [*subject.passages(), *history.attached]
    return policy.compose(history.asked or _NO_WORDS, about, [*history.earlier, *unposted])


def _stored_history(chat: Port, text: str, ended: Sequence[Run]) -> History:
    def asked_in(run: Run) -> str:
        return chat.readable(text_of(chat, ChatRequest.model_validate(run.request)) or "")

    return History(
        chat.readable(text), policy.history(chat.services, ended, asked_in), {run.id for run in ended}
    )
