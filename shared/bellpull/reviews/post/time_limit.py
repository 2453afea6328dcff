"""How long one try may work on posting a review."""

from dataclasses import dataclass

from bellpull.domain import Clock
from bellpull.errors import PassingFault

# No step begins later in a try. A step is at most three calls of ten seconds, and the function has sixty.
WORKING_SECONDS = 25


@dataclass(frozen=True)
class TimeLimit:
    clock: Clock
    began_at: float

    def check(self) -> None:
        """Raise a passing fault if the try has to end. Call this between any two steps."""
        if self.clock() - self.began_at > WORKING_SECONDS:
            raise PassingFault("GitLab is too slow for the review to fit one try.")
