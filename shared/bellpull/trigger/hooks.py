"""The hooks that an adapter implements: those that get the request, and those that get only a context."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from bellpull.brief.bundle import TriggerBundle
from bellpull.domain import Record
from bellpull.errors import FlowError
from bellpull.services import Services
from bellpull.store.records import Origin, Run

Receipt = dict[str, Any]
"""What the acknowledgement left behind, such as the id of the progress note."""


class Request(Record):
    """A parsed request. It is stored with the claim, so it must be enough to resume from."""

    run_id: str


class CallbackContext(Record):
    """Where the ending goes. The base adapter stamps the last four fields."""

    run_id: str
    adapter: str | None = None
    service_account_id: int | None = None
    flow_reference: str | None = None
    flow_version: str | None = None


RequestT = TypeVar("RequestT", bound=Request)
ContextT = TypeVar("ContextT", bound=CallbackContext)


class Callbacks(ABC, Generic[ContextT]):
    """An adapter as the callback sees it: with a callback context, and no request."""

    context_type: type[ContextT]
    progress_pause: ClassVar[int] = 0
    """The least number of seconds before `on_progress` is called again. The newest text waits for that."""

    def __init__(self, services: Services) -> None:
        self.services = services
        self.may_have_posted = True
        """Whether an earlier try may have posted already, so that the marker must be looked for."""

    @abstractmethod
    def deliver_result(self, callback_context: ContextT, message: str) -> None:
        """Post the answer. The message is the agent's own text: make it safe for the surface."""

    @abstractmethod
    def deliver_error(self, callback_context: ContextT, error: FlowError) -> None:
        """Say why there is no answer, and what to do next."""

    def on_question(self, callback_context: ContextT, workflow: Run) -> str:
        """The answer will end with a question. Get ready for the reply, and say how to give it."""
        return "To answer, ask me again in the same place."

    def on_flow_waiting(self, callback_context: ContextT, workflow: Run) -> None:
        """The run has begun to wait, for `workflow.waits_for`. A failure here does not stop the run."""

    def on_flow_started(self, callback_context: ContextT, workflow: Run) -> None:
        """The job is made, and may still wait for a runner. A failure here does not stop the run."""

    def on_progress(self, callback_context: ContextT, workflow: Run, text: str) -> None:
        """`text` is the agent's progress, or says what else the job does. A failure stops nothing."""

    def on_gitlab_away(self, callback_context: ContextT, workflow: Run) -> None:
        """The start, the commit or the review waits for GitLab. A failure here does not stop the run."""

    def on_flow_completed(self, callback_context: ContextT, workflow: Run) -> None:
        """Called after `deliver_result`, whatever became of that."""

    def on_flow_failed(
        self, callback_context: ContextT, error: FlowError, workflow: Run | None = None
    ) -> None:
        """The one failure hook. `workflow` is `None` when no run was started."""
        self.deliver_error(callback_context, error)


class Intake(Callbacks[ContextT], Generic[RequestT, ContextT]):
    """An adapter with its request-side hooks, which hold the surface's policy."""

    adapter_key: ClassVar[str]
    request_type: type[RequestT]
    answers_in_gitlab: ClassVar[bool] = False
    """Whether the answer goes to the issue or merge request itself. Only then do findings become threads."""

    @classmethod
    def from_callback_context(cls, context: Mapping[str, Any], services: Services) -> Callbacks[ContextT]:
        """Rebuild the adapter for the callback. The result's type has no request-side hooks."""
        return cls(services)

    def thread_key(self, request: RequestT, receipt: Receipt) -> str | None:
        """Return the key of the request's thread. Requests with the same key take turns.

        After `None`, the hook is called again once the request is acknowledged.
        """
        return None

    def origin(self, request: RequestT) -> Origin | None:
        """Return who asked, if that is known at once. They can then stop the run before it has a bundle."""
        return None

    def position_in_thread(self, request: RequestT) -> int | None:
        """Return a number that grows with each message of a thread.

        The number lets a stop take effect even if it is handled before the request that it follows.
        """
        return None

    def retry_of(self, request: RequestT) -> str | None:
        """Return the id of the failed run that the request repeats. The agent is told why that one failed."""
        return None

    def on_request_received(self, request: RequestT) -> Receipt:
        """Acknowledge the request. If this fails, nothing runs."""
        return {}

    @abstractmethod
    def build_trigger_bundle(self, request: RequestT) -> TriggerBundle:
        """Authorise the person and choose what runs, or raise `FlowError`."""

    @abstractmethod
    def build_callback_context(self, request: RequestT, receipt: Receipt) -> ContextT | None:
        """Say where the ending goes. The receipt is empty if the acknowledgement failed."""
