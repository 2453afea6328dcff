"""The section on transcripts."""

from pydantic import Field

from bellpull.catalog.config.values import Section
from bellpull.job_limits import MAX_KEPT_TEXT_BYTES


class TranscriptOptions(Section):
    """Keeps the agent's redacted steps, for `bellpull runs show --transcript`. They can quote code."""

    keep_days: int = Field(ge=0, le=90)
    """How long a transcript is kept. With 0, none is."""
    max_kilobytes: int = Field(default=200, ge=10, le=MAX_KEPT_TEXT_BYTES // 1000)
    """A longer transcript loses its middle."""
