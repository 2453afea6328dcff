"""The base of the Teams and WhatsApp stand-ins: a server, injected faults, and writing as a person."""

import json
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from .loopback import post
from .server import BackgroundServer
from .waiting import SandboxError

Json = dict[str, Any]

_DEADLINE_SECONDS = 15
_TRIES = 2


class ApiError(Exception):
    def __init__(self, status: int, body: Json, headers: Mapping[str, str] | None = None) -> None:
        self.response = JSONResponse(body, status, headers)


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    query: Mapping[str, str]
    token: str
    body: bytes

    def json(self) -> Json:
        try:
            return dict(json.loads(self.body))
        except (ValueError, TypeError):
            return {}


@dataclass(frozen=True)
class Seen:
    """A message as the people in its thread see it."""

    id: str
    at: float
    author: str | None
    """`None` for the app."""
    text: str
    content: Json = field(default_factory=dict)
    """What the app sent."""


@dataclass
class _Fault:
    pattern: str
    error: ApiError
    times: float
    after_effect: bool


class _Draft(BaseModel):
    person: str
    text: str = Field(pattern=r"\S")
    thread: str | None = None


class ChatStandIn(ABC):
    """A stand-in for a chat service, which serves inside a `with` block."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock = clock
        self.request_url: str | None = None
        """Where events are sent."""
        self.webhook_sink: Callable[[bytes], object] | None = None
        """Takes each event's body in place of HTTP. `signed` gives its headers."""
        self.calls: list[Call] = []
        self._faults: list[_Fault] = []
        self.lock = threading.RLock()
        self._workers = ThreadPoolExecutor(8, thread_name_prefix="chat-delivery")
        self.app = Starlette(
            routes=[
                Route("/sandbox/messages", self._messages, methods=["GET", "POST"]),
                Route("/{path:path}", self._api, methods=["GET", "POST", "PUT", "DELETE"]),
            ]
        )
        self._server = BackgroundServer(self.app)
        self.url = self._server.url

    def __enter__(self) -> Self:
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop()
        self._workers.shutdown(cancel_futures=True)

    @abstractmethod
    def say(self, person: str, text: str, thread: str | None = None) -> str:
        """Write a message as a person, and return the thread's id."""

    @abstractmethod
    def threads(self) -> dict[str, list[Seen]]:
        """Return every thread as it now stands, oldest first."""

    @abstractmethod
    def signed(self, body: bytes) -> dict[str, str]:
        """Return the headers that authenticate an event."""

    @abstractmethod
    def _answer(self, call: Call) -> Response: ...

    def reset(self) -> None:
        self.calls.clear()
        self._faults.clear()

    def fail(self, pattern: str, error: ApiError, *, times: float = 1, after_effect: bool = False) -> None:
        """Refuse the next calls whose method and path match. With `after_effect`, do the work first."""
        self._faults.append(_Fault(pattern, error, times, after_effect))

    def send_event(self, event: Json) -> None:
        body = json.dumps(event).encode()
        if self.webhook_sink:
            self.webhook_sink(body)
        elif self.request_url:
            self._workers.submit(self._deliver, self.request_url, body)

    def _deliver(self, url: str, body: bytes) -> None:
        for _ in range(_TRIES):
            headers = {"Content-Type": "application/json", **self.signed(body)}
            try:
                if post(url, headers, body, _DEADLINE_SECONDS).status == 200:
                    return
            except OSError:
                continue

    async def _api(self, request: Request) -> Response:
        token = request.headers.get("authorization", "").removeprefix("Bearer ")
        path, body = request.path_params["path"], await request.body()
        call = Call(request.method, path, dict(request.query_params), token, body)
        with self.lock:
            self.calls.append(call)
            name = f"{call.method} {path}"
            fault = next((f for f in self._faults if f.times > 0 and re.search(f.pattern, name)), None)
            try:
                if fault:
                    fault.times -= 1
                    if fault.after_effect:
                        self._answer(call)
                    return fault.error.response
                return self._answer(call)
            except ApiError as error:
                return error.response

    async def _messages(self, request: Request) -> Response:
        if "origin" in request.headers:  # Any page in a browser can post to a loopback port.
            return JSONResponse({"error": "This route takes no calls from web pages."}, 403)
        if request.method != "POST":
            thread = self.threads().get(request.query_params.get("thread", ""))
            if thread is None:
                return JSONResponse({"error": "There is no such thread."}, 404)
            return JSONResponse([{"from_app": seen.author is None, "text": seen.text} for seen in thread])
        try:
            draft = _Draft.model_validate_json(await request.body())
            return JSONResponse({"thread": self.say(draft.person, draft.text, draft.thread)})
        except ValidationError:
            return JSONResponse({"error": "Send JSON with `person`, `text` and perhaps `thread`."}, 400)
        except SandboxError as error:
            return JSONResponse({"error": str(error)}, 400)
