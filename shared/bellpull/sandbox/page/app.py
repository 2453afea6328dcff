"""The page's files, and the calls that it makes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from bellpull.sandbox.page import replies
from bellpull.sandbox.page.guard import guard
from bellpull.sandbox.page.places import Place, Reading
from bellpull.sandbox.page.runs import RunViews, summary, thread_status
from bellpull.sandbox.slack.model import Json
from bellpull.sandbox.waiting import SandboxError

_MAX_CHARACTERS = 40_000  # Slack's limit.

_Person = Literal["developer", "owner", "contractor", "reporter", "guest", "outsider", "other-bot"]


class _Address(BaseModel):
    place: Literal["issue", "merge_request", "slack", "teams", "whatsapp"]
    thread: str = Field("", pattern=r"^(\w[\w:@.;=]*)?$")
    """Empty for a new thread."""
    person: _Person = "developer"


class _Draft(_Address):
    person: _Person
    text: str


def build_app(
    places: Mapping[str, Place], runs: RunViews, gitlab_url: str, *, is_demo: bool = True
) -> Starlette:
    """`is_demo` says whether the demo's examples fit: the project is the shop, or the agent is the demo's."""

    def newest(request: Request) -> Response:
        written = [
            (thread.written_at, name, thread.id)
            for name, place in places.items()
            for thread in place.read("developer", "").threads
            if thread.is_conversation
        ]
        _, name, thread = max(written, default=(0, "issue", ""))
        return JSONResponse({"place": name, "thread": thread})

    def view(request: Request) -> Response:
        address = _Address.model_validate(dict(request.query_params))
        reading = places[address.place].read(address.person, address.thread)
        return JSONResponse(_view(reading, runs) | {"gitlab_url": gitlab_url})

    async def post(request: Request) -> Response:
        draft = _Draft.model_validate_json(await request.body())
        _check_text(draft.text)
        place = places[draft.place]
        thread = await run_in_threadpool(place.post, draft.person, draft.thread or None, draft.text)
        return JSONResponse({"thread": thread}, 201)

    return Starlette(
        routes=[
            Route("/api/sandbox", lambda _: JSONResponse({"is_demo": is_demo})),
            Route("/api/newest", newest),
            Route("/api/view", view),
            Route("/api/messages", post, methods=["POST"]),
            Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)],
        exception_handlers={ValidationError: _refuse, SandboxError: _refuse},
    )


def _view(reading: Reading, runs: RunViews) -> Json:
    runs_of = {thread.id: runs.find(thread.run_ids) for thread in reading.threads}
    found = runs_of.get(reading.thread, [])
    return reading.model_dump() | {
        "threads": [
            thread.model_dump() | {"status": thread_status(runs_of[thread.id])} for thread in reading.threads
        ],
        "runs": list(map(summary, found)),
        "changes": list(filter(None, map(runs.changes, found))),
        "actions": runs.actions(found),
        "question": replies.open_question(reading, found),
        "is_unheard": replies.is_unheard(reading, found),
    }


def _check_text(text: str) -> None:
    if not text.strip():
        raise SandboxError("Write a message first.")
    if len(text) > _MAX_CHARACTERS:
        raise SandboxError(f"A message can have {_MAX_CHARACTERS:,} characters here. This has {len(text):,}.")


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, ValidationError):
        wrong = ", ".join(str(found["loc"][0]) if found["loc"] else "JSON" for found in error.errors())
        return JSONResponse({"error": f"Missing or not valid: {wrong}."}, 400)
    return JSONResponse({"error": str(error)}, 400)
