"""A job sends what its agent was given, and its transcript."""

from pydantic import Field

from bellpull.domain import Record
from bellpull.errors import ApiError
from bellpull.job_limits import GRACE_SECONDS, MAX_GIVEN_TEXTS, MAX_KEPT_TEXT_BYTES
from bellpull.run_api.redaction import Redactor
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.terminal_codes import TERMINAL_CODES
from bellpull.text_ends import keep_ends


class GivenText(Record):
    number: int = Field(ge=0, lt=MAX_GIVEN_TEXTS)
    text: str


class SentTranscript(Record):
    text: str


def keep_given(services: Services, run: Run, given: GivenText) -> None:
    _require_recent(services, run)
    services.store.texts.add_given(run.id, given.number, keep_ends(given.text, MAX_KEPT_TEXT_BYTES))


def keep_transcript(services: Services, run: Run, sent: SentTranscript) -> None:
    _require_recent(services, run)
    brief = services.store.briefs.get(run.id)
    kept = brief and brief.transcripts
    if not kept:
        raise ApiError(403, "No transcript is kept for this run.")
    # Redact before cutting: a secret that is cut in half would no longer be recognised.
    text = Redactor(services).redact(TERMINAL_CODES.sub("", sent.text))
    text = keep_ends(text, kept["max_kilobytes"] * 1000)
    services.store.texts.put_transcript(run.id, text, run.days_after_claim(kept["keep_days"]))


def _require_recent(services: Services, run: Run) -> None:
    """A job sends these after its result, and after it has learnt of a stop."""
    if run.settled_at is not None and services.clock() > run.settled_at + GRACE_SECONDS:
        raise ApiError(410, "The run has ended.")
