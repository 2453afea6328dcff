"""Checks of agents' `mcp_servers`. No message repeats a value, which may be a token that was pasted in."""

import re
from collections.abc import Iterator
from urllib.parse import parse_qsl, urlsplit

from bellpull.catalog.agents import job_settings, mcp_variables
from bellpull.catalog.config import Config, McpServer
from bellpull.catalog.model_headers import variables_in
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import Finding, Location, quoted
from bellpull.job.environment import is_named_like_secret
from bellpull.model_providers import ALL_PROVIDERS, MODEL_ADDRESSES

_ONLY_WITH_URL = {
    "tools": "The agent runs a `command` itself, so nothing could hold it to `tools`. "
    "Leave `tools` out, or use the server's `url`.",
    "headers": "Only a server with a `url` has `headers`. Leave them out, or use the server's `url`.",
}
_OWN_VARIABLE = re.compile(
    r"(BELLPULL|AI_FLOW|CI|CODEBUILD|AWS_CONTAINER)_\w+|CI|PATH|HOME|TMPDIR|(?i:(https?|all|no)_proxy)"
)
_OF_MODELS = {*MODEL_ADDRESSES, *(key for provider in ALL_PROVIDERS for key in provider.keys)}
_LOGIN_HEADER = re.compile(r".*(authorization|cookie)", re.I)
_LOGIN_VALUE = re.compile(r"(bearer|basic) \S", re.I)
_TOKEN_VALUE = re.compile(r"(?![/.~])(?!\w+://[^@]*$)\S{16,}")  # It is no path, and no plain address.
_READABLE = "Whoever can read this file or the stack's table would have it."


def _servers(config: Config) -> Iterator[tuple[Location, McpServer]]:
    for agent, settings in config.agents.items():
        for name, server in settings.mcp_servers.items():
            yield ("agents", agent, "mcp_servers", name), server


def servers_are_of_one_kind(config: Config) -> Iterator[Finding]:
    for at, server in _servers(config):
        if server.url and server.command is not None:
            yield at, "This server has both `url` and `command`. Keep one."
        elif server.url:
            for key in server.model_fields_set & {"args", "env"}:
                yield (*at, key), f"Only a server with a `command` has `{key}`. Leave it out."
        elif server.command:
            for key in server.model_fields_set & _ONLY_WITH_URL.keys():
                yield (*at, key), _ONLY_WITH_URL[key]
            yield from _command_is_plain(at, server, server.command)
        else:
            yield at, "This server has nothing to connect to. Add `url` or `command`."


def _command_is_plain(at: Location, server: McpServer, command: str) -> Iterator[Finding]:
    if re.search(r"\s", command) and not command.startswith("/"):
        yield (*at, "command"), "No shell runs `command`. Name only the program, and list the rest in `args`."
    elif command.startswith(("./", "../", "~")):
        yield (
            (*at, "command"),
            "A server starts in an empty folder, with no shell. Give the whole path, or only a name.",
        )
    # Other programs' files fill such a variable in, so it is easily pasted in.
    for key, texts in {"command": [command], "args": server.args, "env": server.env.values()}.items():
        if any("${" in text for text in texts):
            yield (
                (*at, key),
                f"`${{…}}` is not filled in under `{key}`. A `command` runs as the agent, so it can have no "
                "secret from the agent. For a token, use the server's `url` and `headers`. "
                "In a script for `sh -c`, write `$NAME`.",
            )


def servers_have_no_written_token(config: Config) -> Iterator[Finding]:
    store = "store it with `bellpull setup model-key NAME`"
    for at, server in _servers(config):
        for name, value in server.headers.items():
            is_login = (
                is_named_like_secret(name) or _LOGIN_HEADER.fullmatch(name) or _LOGIN_VALUE.match(value)
            )
            if is_login and not variables_in({name: value}):
                fix = f"Write `${{NAME}}` in its place, and {store}."
                yield (*at, "headers", name), f"{name} holds a token. {_READABLE} {fix}"
        if any(is_named_like_secret(key) for key, _ in parse_qsl(urlsplit(server.url or "").query)):
            fix = f"Send it under `headers` as `${{NAME}}`, and {store}."
            yield (*at, "url"), f"This address holds a token. {_READABLE} {fix}"
        for name, value in server.env.items():
            if is_named_like_secret(name) and _TOKEN_VALUE.fullmatch(value):
                fix = "So would the agent. For a token, use the server's `url` and `headers`."
                yield (*at, "env", name), f"{name} holds a token. {_READABLE} {fix}"


def header_variables_are_the_servers_own(config: Config) -> Iterator[Finding]:
    """Refuse a variable that has another use, since it is sent to the server and kept from every agent."""
    for at, server in _servers(config):
        for variable in variables_in(server.headers):
            if _OWN_VARIABLE.fullmatch(variable) or variable in _OF_MODELS:
                yield (
                    (*at, "headers"),
                    f"{variable} belongs to the job or the model, and is sent to no MCP server. "
                    "Store the server's token under a name of its own.",
                )
    held = mcp_variables(config)
    for name, agent in config.agents.items():
        for key in ("pass_variables", "model_variables", "environment"):
            for variable in held.intersection(getattr(agent, key) or ()):
                yield (
                    ("agents", name, key),
                    f"{variable} is in an MCP server's `headers`, so no agent may have it. "
                    f"Take it out of `{key}`, or give the server a variable of its own.",
                )


def agents_can_have_their_servers(config: Config) -> Iterator[Finding]:
    for name, agent in config.agents.items():
        at, servers = ("agents", name, "mcp_servers"), agent.mcp_servers.values()
        if servers and agent.preset and not agent.command and not PRESETS[agent.preset].has_mcp:
            able = ", ".join(each.name for each in PRESETS.values() if each.has_mcp)
            yield at, f"The preset {quoted(agent.preset)} has no MCP. Leave this out, or use one of: {able}."
        elif any(variables_in(each.headers) for each in servers) and not job_settings(agent)["isolate"]:
            yield (
                at,
                "This agent is not isolated, so it can read its servers' tokens from the job's process. "
                "Remove `isolate: false`.",
            )


def server_tokens_are_out_of_other_agents_reach(config: Config) -> Iterator[Finding]:
    held = ", ".join(sorted(mcp_variables(config)))
    for name, agent in config.agents.items():
        if held and not job_settings(agent)["isolate"]:
            yield (
                ("agents", name),
                f"This agent is not isolated, so it can read {held}, meant for another agent's MCP servers, "
                "from the job's process. Set `isolate: true`.",
            )
