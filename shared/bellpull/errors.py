"""Why a request ends without an answer, and the difference between passing and lasting faults."""

from enum import StrEnum
from typing import NamedTuple

# About three quarters of an hour. `trigger/tries.py` says which tries are counted.
MAX_TRIES = 12


class Reason(StrEnum):
    """Every way in which a request can end without an answer."""

    HOOK_FAILED = "hook_failed"
    UNAUTHORIZED = "unauthorized"
    ACCOUNT_NOT_LINKED = "account_not_linked"
    NAMESPACE_NOT_CONFIGURED = "namespace_not_configured"
    FLOW_NOT_ENABLED = "flow_not_enabled"
    WORKSPACE_PROJECT_ERROR = "workspace_project_error"
    SERVICE_ACCOUNT_ERROR = "service_account_error"
    UNSUPPORTED_RESOURCE = "unsupported_resource"
    MESSAGE_TOO_LONG = "message_too_long"
    LIMIT_REACHED = "limit_reached"
    EXECUTE_WORKFLOW_FAILED = "execute_workflow_failed"
    FLOW_FAILED = "flow_failed"
    NO_RESPONSE = "no_response"
    TIMED_OUT = "timed_out"
    STOPPED = "stopped"


class Wording(NamedTuple):
    what: str
    """What happened."""
    advice: str
    """What to do next."""


GIVE_RUN_ID = "Give the run id to whoever runs Bellpull."
NOT_STARTED = "The run failed to start."
NOT_ACKNOWLEDGED = "I could not acknowledge this request, so nothing ran."


def until_mended(fix: str = GIVE_RUN_ID) -> str:
    """Return the advice for a cause that the next request would meet too."""
    return f"Asking again will not help until that is mended. {fix}"


class BellpullError(Exception):
    """An error whose message is fit to show and to log: it holds no secret and no message body."""


def shown(error: Exception) -> str:
    """Return a text for the error that is safe to show. Another library's message could hold a secret."""
    return str(error) if isinstance(error, BellpullError) else type(error).__name__


class FlowError(BellpullError):
    """The reason why a request has no answer, with a sentence of plain text about this case.

    `wording` is for a case in which the reason's usual words would mislead.
    """

    def __init__(self, reason: Reason, detail: str = "", *, wording: Wording | None = None) -> None:
        super().__init__(detail or reason.value)
        self.reason = reason
        self.detail = detail
        self.wording = wording


def cannot_start(detail: str, advice: str | None = None) -> FlowError:
    """Build the error for a failed start whose cause the same request would meet again."""
    wording = Wording(NOT_STARTED, advice or until_mended())
    return FlowError(Reason.EXECUTE_WORKFLOW_FAILED, detail, wording=wording)


class PassingFault(BellpullError):
    """A timeout, an outage or a rate limit. The call may have taken effect, and may work later."""

    def __init__(self, message: str, *, retry_after: float = 0, max_tries: int = MAX_TRIES) -> None:
        super().__init__(message)
        self.retry_after = retry_after
        self.max_tries = max_tries

    def delay(self, tries: int) -> int:
        """Return the seconds to wait after the given try: what the service asked for, or a doubling pause."""
        return int(max(self.retry_after, min(2**tries, 900)))


class RateLimited(PassingFault):
    """A call that was turned away for a rate limit. It took no effect, so it is safe to repeat."""


class Refused(BellpullError):
    """An outside service said no, and would say so again."""

    def __init__(self, message: str, *, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class ApiError(BellpullError):
    """A refusal that one of Bellpull's own HTTP routes gives."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
