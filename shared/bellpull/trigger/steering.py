"""Offers a request that waits for its thread to the run at work. `run_api/steering.py` hands it to the job.

The request stays an ordinary waiting run. Unless the job confirms that its agent has it, it runs in its turn.
"""

import re

from bellpull.brief.bundle import TriggerBundle
from bellpull.quoting import size
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.store.steering import FurtherMessage, FurtherMessages, SteeringTerms
from bellpull.trigger.attempt import Attempt

MAX_MESSAGES = 10
MAX_WORDS_BYTES = 4_000  # Each of the job's checkpoints reads all its messages.
_MAX_FILES = 20
_MAX_RETRIES = 10
_MENTION = r"@[\w.-]++[,:]?"
_COMMAND = re.compile(rf"(?:^|{_MENTION})[^\S\n]*+/[\w.-]++[,:!?]?(?:\s|\Z)", re.MULTILINE)
_UPLOAD = re.compile(r"/uploads/[0-9a-f]{32}/")


def offer(attempt: Attempt, bundle: TriggerBundle, line: list[str]) -> None:
    """Leave the request's words with the first run of its thread's line, if that run may be given them."""
    store, run = attempt.services.store, attempt.run
    files = _files(bundle)
    if run.retry_of or len(files) > _MAX_FILES or not _is_only_words(bundle):
        return
    first, terms = store.runs.get(line[0]), _terms(bundle)
    # A run that is not prepared yet has no terms. They are compared again when its job asks.
    if first is None or first.outcome or (first.launch and SteeringTerms.of(first) != terms):
        return
    message = FurtherMessage(
        run_id=run.id,
        words=bundle.own_words,
        terms=terms,
        authorised_at=attempt.services.clock(),
        behind=tuple(line[1 : line.index(run.id)]),
        files=files,
    )

    def with_message(kept: FurtherMessages) -> FurtherMessages:
        is_known = any(each.run_id == run.id for each in kept.messages)
        return kept if is_known else FurtherMessages(messages=(*kept.messages, message)[:MAX_MESSAGES])

    if message in store.further_messages.change(first.id, FurtherMessages(), with_message).messages:
        attempt.lease.record(f"offered to run {first.id}", offered_to=first.id)


def taken_before(services: Services, retried: Run, user_id: int) -> list[str]:
    """Return this person's words that were passed on to a failed run, or to the first try that it repeats.

    Another person's may have been edited or deleted since, and would run unseen with this one's rights.
    """
    store = services.store
    for _ in range(_MAX_RETRIES):
        if retried.retry_of and (earlier := store.runs.get(retried.retry_of)):
            retried = earlier
    messages = (store.further_messages.get(retried.id) or FurtherMessages()).messages
    own = [each for each in messages if each.terms.user_id == user_id]
    return [each.words for each in own if (run := store.runs.get(each.run_id)) and run.passed_on]


def _is_only_words(bundle: TriggerBundle) -> bool:
    """Return whether a person asked, in few words, for nothing that needs a run of its own."""
    words = bundle.own_words
    if bundle.is_plan or bundle.unasked or bundle.on_behalf_of or size(words) > MAX_WORDS_BYTES:
        return False
    return bool(re.sub(_MENTION, "", words).strip()) and not _COMMAND.search(words)


def _files(bundle: TriggerBundle) -> tuple[str, ...]:
    attached = [each.link for each in bundle.attachments if each.link in bundle.goal]
    return tuple(dict.fromkeys([*attached, *_UPLOAD.findall(bundle.goal)]))


def _terms(bundle: TriggerBundle) -> SteeringTerms:
    return SteeringTerms(
        user_id=bundle.current_user.id,
        account_id=bundle.service_account.id,
        flow=bundle.flow_reference,
        project_id=bundle.project.id,
        visibility=bundle.project.visibility,
        resource=bundle.resource,
        confidential=bundle.confidential,
        readers=bundle.readers,
    )
