"""The page's files, and the calls that it makes."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal

from gitlab import Gitlab
from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from bellpull.sandbox.page import runs
from bellpull.sandbox.page.guard import guard
from bellpull.sandbox.page.places import GitLabItem, Place, SlackChannel
from bellpull.sandbox.waiting import SandboxError
from bellpull.store.store import Store


class _Address(BaseModel):
    place: Literal["issue", "merge_request", "slack", "teams", "whatsapp"]
    thread: str = Field("", pattern=r"^(\w[\w:@.;=]*)?$")
    """Empty for a new thread."""


class _Draft(_Address):
    person: Literal["developer", "owner", "contractor", "reporter", "guest", "outsider", "other-bot"]
    text: str = Field(pattern=r"\S")


def build_app(
    store: Store,
    gitlab_as: Callable[[str], Gitlab],
    gitlab_url: str,
    slack_url: str,
    chats: Mapping[str, Place] | None = None,
) -> Starlette:
    places: dict[str, Place] = {
        "issue": GitLabItem(gitlab_as, "issues/1"),
        "merge_request": GitLabItem(gitlab_as, "merge_requests/1"),
        "slack": SlackChannel(slack_url),
        **(chats or {}),
    }

    def newest(request: Request) -> Response:
        written = [
            (at, name, thread)
            for name, place in places.items()
            for thread, at in place.last_written().items()
        ]
        _, name, thread = max(written, default=(0, "issue", ""))
        return JSONResponse({"place": name, "thread": thread})

    def view(request: Request) -> Response:
        address = _Address.model_validate(dict(request.query_params))
        place = places[address.place]
        messages = place.messages(address.thread) if address.thread else []
        run_ids = dict.fromkeys(message.run_id for message in messages if message.run_id)
        found = list(filter(None, map(store.runs.get, run_ids)))
        with gitlab_as("owner") as gitlab:
            changes = runs.changes(gitlab, found)
        return JSONResponse(
            {
                "gitlab_url": gitlab_url,
                "threads": [{"id": thread, "title": title} for thread, title in place.threads().items()],
                "messages": [message.model_dump() for message in messages],
                "diff_threads": [thread.model_dump() for thread in place.diff_threads()],
                "runs": [runs.summary(run) for run in found],
                "changes": changes,
            }
        )

    async def post(request: Request) -> Response:
        draft = _Draft.model_validate_json(await request.body())
        place = places[draft.place]
        thread = await run_in_threadpool(place.post, draft.person, draft.thread or None, draft.text)
        return JSONResponse({"thread": thread}, 201)

    return Starlette(
        routes=[
            Route("/api/newest", newest),
            Route("/api/view", view),
            Route("/api/messages", post, methods=["POST"]),
            Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)],
        exception_handlers={ValidationError: _refuse, SandboxError: _refuse},
    )


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, ValidationError):
        wrong = ", ".join(str(found["loc"][0]) if found["loc"] else "JSON" for found in error.errors())
        return JSONResponse({"error": f"Missing or not valid: {wrong}."}, 400)
    return JSONResponse({"error": str(error)}, 400)
