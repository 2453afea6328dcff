"""The section on an agent's MCP servers. `cli/config/mcp_checks.py` checks its fields together."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from bellpull.catalog.config.values import Section, VariableName
from bellpull.catalog.model_headers import checked_headers

_SET_BY_THE_CLIENT = ("accept", "content-type", "last-event-id", "mcp-protocol-version", "mcp-session-id")


def _checked_name(name: str) -> str:
    if name == "mcpServers":
        raise ValueError("Leave this key out, and list the servers directly under `mcp_servers`")
    # Agents put the name into their tools' names, as in `mcp__tracker__search`, which have a limit.
    if len(name) > 32 or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*", name):
        raise ValueError(
            "Name a server like `error-tracker`: a letter first, then letters and digits with "
            "single `-` or `_` between them, and at most 32 characters"
        )
    return name


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _checked_url(url: str) -> str:
    """Validate the address. An error never repeats it, since it may hold a token."""
    if "${" in url:
        raise ValueError("A variable is filled in only under `headers`. Write the address itself")
    if not (re.fullmatch(r"[!$-;=?-~]+", url) and _is_web_address(url)):
        raise ValueError("Write an address such as `https://mcp.example.com/mcp`, in ASCII, with no `#`")
    if "@" in urlsplit(url).netloc:
        raise ValueError("Leave the login out, and send it under `headers`, from a variable")
    return url


def _checked_server_headers(headers: dict[str, str]) -> dict[str, str]:
    names = [name.lower() for name in checked_headers(headers)]
    for name, value in headers.items():
        if name.lower() in _SET_BY_THE_CLIENT:
            raise ValueError(f"Leave out {name}, which the agent sets itself")
        if names.count(name.lower()) > 1:
            raise ValueError(f"Write {name} once. Letter case means nothing in a header's name")
        if not value.strip():
            raise ValueError(f"Give {name} a value, or leave it out")
    return headers


def _checked_tools(tools: list[str]) -> list[str]:
    if not tools:
        raise ValueError("List at least one tool, or leave `tools` out to allow all")
    if not all(re.fullmatch(r"[\w./:-]+", tool, re.ASCII) for tool in tools):
        raise ValueError("Write each tool's whole name, with no wildcard or space, as in [search, get_issue]")
    return tools


McpServerName = Annotated[str, AfterValidator(_checked_name)]


class McpServer(Section):
    """An MCP server, with either a `url` or a `command`."""

    url: Annotated[str, AfterValidator(_checked_url)] | None = None
    """Its Streamable HTTP endpoint. The job relays the agent's calls there."""
    headers: Annotated[dict[str, str], AfterValidator(_checked_server_headers)] = {}
    """Added to each call to `url`. `${NAME}` is a variable of the job, which no agent gets."""
    tools: Annotated[list[str], AfterValidator(_checked_tools)] | None = None
    """The only tools of `url` that the agent may see and call. By default, all."""
    command: str | None = None
    """A program that speaks MCP on standard input and output. It runs as the agent, with no shell."""
    args: list[str] = []
    """The arguments of `command`."""
    env: dict[VariableName, str] = {}
    """More variables for `command`. They are not secret."""
