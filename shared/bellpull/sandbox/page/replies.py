"""What a thread expects next: a question that is still open, or nothing, since no agent was called."""

from collections.abc import Sequence

from bellpull.sandbox.page.places import Message, Reading
from bellpull.sandbox.slack.model import Json
from bellpull.store.records import Run


def open_question(reading: Reading, runs: list[Run]) -> Json | None:
    """Return whom the agent has asked, if that person has not replied yet."""
    person = _person_asked(reading.messages, runs, reading.hears_plain_replies)
    return {"person": person, "needs_mention": not reading.hears_plain_replies} if person else None


def is_unheard(reading: Reading, runs: list[Run]) -> bool:
    """Return whether the last message is a person's that neither calls an agent nor answers its question."""
    if not reading.messages:
        return False
    *earlier, last = reading.messages
    is_answer = reading.hears_plain_replies and _person_asked(earlier, runs, True) == last.author
    return not (last.by_bellpull or last.calls_agent or is_answer)


def _person_asked(messages: Sequence[Message], runs: list[Run], hears_plain_replies: bool) -> str | None:
    run = runs[-1] if runs else None
    if run is None or not (run.has_question and run.status == "finished" and run.origin):
        return None
    person = run.origin.user.username
    for message in reversed(messages):
        if message.by_bellpull:
            break
        if message.author == person and (hears_plain_replies or message.calls_agent):
            return None
    return person
