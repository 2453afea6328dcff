"""The goal of a request made in a chat: what was asked, the thread so far, and their files."""

from functools import cached_property, partial

from bellpull.brief.goal import ATTACHED, FORWARDED, NO_WORDS, ONLY_STORED_HISTORY
from bellpull.markdown import strip_invisible
from bellpull.quoting import as_quote
from bellpull.surfaces import policy
from bellpull.surfaces.chat.port import ChatFile, ChatRequest, History, Port
from bellpull.trigger import Attachment, Run, earlier_runs


def text_of(chat: Port, request: ChatRequest) -> str | None:
    if request.text is not None:
        return request.text
    stored = chat.rows.long_texts.get(request.run_id)
    return stored.text if stored else None


class Conversation:
    """A request and its thread, which is read once, and only when something needs it."""

    def __init__(self, chat: Port, request: ChatRequest, text: str) -> None:
        self._chat, self._request, self._text = chat, request, text

    @cached_property
    def ended(self) -> list[Run]:
        """Return the thread's earlier runs."""
        place = self._request.place
        return list(earlier_runs(self._chat.services, self._chat.key_of(place))) if place.thread_id else []

    @cached_property
    def _history(self) -> History:
        ended = self.ended  # Before the thread, so that no answer falls between the two.
        return self._chat.history(self._request, self._text) or self._stored_history(ended)

    def opening(self) -> str:
        return self._history.opening.text if self._history.opening else ""

    def goal(self, subject: policy.Subject) -> str:
        history = self._history
        undelivered = policy.undelivered_answers(self._chat.services, self.ended)
        unposted = [answer for run_id, answer in undelivered.items() if run_id not in history.answered]
        about = [*subject.passages(), *history.attached]
        if links := "\n".join(file.link for file in self._request.files):
            about.append(policy.Passage(ATTACHED, links))
        if quoted := strip_invisible(self._request.quoted):
            about.append(policy.Passage(FORWARDED, quoted))
        if history.source:
            about.append(policy.Passage(history.source, ""))
        opening = [history.opening] if history.opening else []
        return policy.compose(history.asked or NO_WORDS, about, [*opening, *history.earlier, *unposted])

    def own_words(self) -> str:
        """Return what was asked, unless a file or another message came with it."""
        has_more = self._request.files or self._request.quoted or self._history.attached
        return "" if has_more else self._history.asked

    def attachments(self) -> tuple[Attachment, ...]:
        files = [*self._request.files, *self._history.files]
        return tuple(Attachment(file.link, file.name, partial(self._chat.download, file)) for file in files)

    def _stored_history(self, ended: list[Run]) -> History:
        chat = self._chat
        files: list[ChatFile] = []

        def asked_in(run: Run) -> str:
            earlier = ChatRequest.model_validate(run.request)
            files.extend(earlier.files)
            lines = [chat.readable(text_of(chat, earlier) or ""), as_quote(earlier.quoted)]
            return "\n".join(filter(None, [*lines, *(file.link for file in earlier.files)]))

        # A request that was passed on has ended before the one that it follows.
        passages = policy.history(chat.services, sorted(ended, key=lambda run: run.created_at), asked_in)
        source = ONLY_STORED_HISTORY if self._request.place.thread_id else ""
        return History(
            chat.readable(self._text), passages, {run.id for run in ended}, files=files, source=source
        )
