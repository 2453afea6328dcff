"""Hands a job its requester's further messages, and ends the waiting run of each that the agent has taken."""

from collections.abc import Collection

from bellpull.job_protocol import SteeringMessage
from bellpull.services import Services
from bellpull.store.records import Outcome, Run
from bellpull.store.steering import FurtherMessage, FurtherMessages, SteeringTerms
from bellpull.trigger.waking import announce_finish

FRESH_SECONDS = 900
"""An older message waits for its turn, when its text and its author's rights are checked again."""
_FOR_AGENT = (
    "{user}, who made the request that you are working on, has written to you again. The message adds to "
    "that request or corrects it, and counts where the two differ. Your one answer must cover both."
    "\n\n{words}"
)


def exchange(
    services: Services, run: Run, taken: Collection[str], *, can_steer: bool
) -> list[SteeringMessage]:
    """Settle what an open run's agent has taken, and return what it may take next."""
    kept = services.store.further_messages.get(run.id) if can_steer or taken else None
    if kept is None:
        return []
    unconfirmed = [each for each in kept.messages if not each.is_confirmed]
    confirmed = [each.run_id for each in unconfirmed if each.is_handed_out and each.run_id in taken]
    for run_id in confirmed:
        _pass_on(services, run_id, run)
    due = _due(services, run, unconfirmed) if can_steer else []
    new = [each.run_id for each in due if not each.is_handed_out]
    if new or confirmed:
        services.store.further_messages.change(run.id, kept, lambda now: _marked(now, new, confirmed))
    user = run.launched.user.username
    return [{"id": each.run_id, "text": _FOR_AGENT.format(user=user, words=each.words)} for each in due]


def _pass_on(services: Services, run_id: str, to: Run) -> None:
    services.store.runs.record(
        run_id,
        f"passed on to run {to.id}",
        unless=("outcome", "launch"),
        outcome=Outcome(job_is_over=True),
        settled_at=services.clock(),
        offered_to=to.id,
        passed_on=True,
    )
    announce_finish(services, run_id)


def _due(services: Services, run: Run, messages: list[FurtherMessage]) -> list[FurtherMessage]:
    """Return the messages that still wait, fit the run, and overtake nobody."""
    due: dict[str, FurtherMessage] = {}

    def waits(run_id: str) -> bool:
        other = services.store.runs.get(run_id)
        return other is not None and other.outcome is None

    for message in messages:
        is_next = not any(ahead not in due and waits(ahead) for ahead in message.behind)
        if is_next and _fits(services, run, message) and waits(message.run_id):
            due[message.run_id] = message
    return list(due.values())


def _fits(services: Services, run: Run, message: FurtherMessage) -> bool:
    if message.terms != SteeringTerms.of(run) or services.clock() > message.authorised_at + FRESH_SECONDS:
        return False
    brief = services.store.briefs.get(run.id) if message.files else None
    given = [file.link for file in brief.attachments] if brief else []
    return all(any(file in link for link in given) for file in message.files)


def _marked(kept: FurtherMessages, handed_out: list[str], confirmed: list[str]) -> FurtherMessages:
    def marked(message: FurtherMessage) -> FurtherMessage:
        marks = {"is_handed_out": handed_out, "is_confirmed": confirmed}
        return message.model_copy(update={name: True for name, ids in marks.items() if message.run_id in ids})

    return FurtherMessages(messages=tuple(map(marked, kept.messages)))
