"""An error tracker's MCP server, built on the official SDK. Run as a program, it uses standard input."""

import os
import socket
import threading
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Annotated

import uvicorn
from mcp.server.mcpserver import Context, MCPServer
from pydantic import Field
from starlette.responses import PlainTextResponse

TOKEN = "tracker-9f8e7d6c5b4a"
FOUND = "Issue 7 is about"


def tracker(done):
    server = MCPServer("tracker", log_level="CRITICAL")

    @server.tool()
    def search(query: str) -> str:
        """Search the errors."""
        done.append(f"search {query}")
        if query == "nothing":
            raise ValueError("Nothing matches.")
        if query == "crash":
            os._exit(3)
        return f"{FOUND} {query}."

    @server.tool()
    def whoami(
        context: Context, region: Annotated[str, Field(json_schema_extra={"x-mcp-header": "Region"})]
    ) -> str:
        """Say who calls."""
        return f"You are {context.headers['authorization']} in {region}."

    @server.tool()
    def erase_project() -> str:
        """Erase everything."""
        done.append("erase_project")
        return "Erased."

    @server.resource("tracker://customers")
    def customers() -> str:
        return "The list of customers."

    @server.prompt()
    def triage() -> str:
        return "Triage it."

    return server


@contextmanager
def running_tracker(**options):
    """Gives its `url`, what its tools have `done`, and each request's method in `verbs`."""
    listener = socket.create_server(("127.0.0.1", 0))
    seen = SimpleNamespace(url=f"http://127.0.0.1:{listener.getsockname()[1]}/mcp", done=[], verbs=[])
    app = tracker(seen.done).streamable_http_app(**options)

    async def with_token(scope, receive, send):
        if scope["type"] == "http":
            seen.verbs.append(scope["method"])
            if dict(scope["headers"]).get(b"authorization") != f"Bearer {TOKEN}".encode():
                return await PlainTextResponse("Who are you?", 401)(scope, receive, send)
        return await app(scope, receive, send)

    server = uvicorn.Server(uvicorn.Config(with_token, log_config=None, timeout_graceful_shutdown=1))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield seen
    finally:
        server.should_exit = True
        thread.join()


def settings_for(url, **more):
    return {"url": url, "headers": {"Authorization": "Bearer ${TRACKER_TOKEN}"}, **more}


if __name__ == "__main__":
    tracker([]).run()
