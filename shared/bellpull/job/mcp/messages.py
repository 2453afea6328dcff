"""Which MCP messages pass between the agent and a server, and in what form.

A message is always rebuilt from known keys, so that the server cannot read it differently: some parsers take
the first of two equal keys, and some take `Name` for `name`.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from typing import Any

from bellpull.job.output import value_at
from bellpull.job.redaction import Secrets

MCP_INVALID_REQUEST = -32600
MCP_UNKNOWN_METHOD = -32601
MCP_INVALID_PARAMS = -32602
MCP_INTERNAL_ERROR = -32603
# All that using tools needs. The other methods read resources and prompts, or other clients' tasks.
MCP_TOOL_METHODS = (
    *("initialize", "server/discover", "ping", "tools/list", "tools/call", "subscriptions/listen"),
    *("notifications/initialized", "notifications/cancelled", "notifications/progress"),
    *("notifications/roots/list_changed", "logging/setLevel"),
)
MCP_CALL_KEYS = ("name", "arguments", "_meta", "inputResponses", "requestState")
MCP_TOOL_CAPABILITIES = ("tools", "logging")


class McpRefusal(Exception):
    """The relay does not pass this message on."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


def parse_mcp_json(data: bytes) -> Any:
    """Return the value, or None if the data is not JSON that `mcp_bytes` can write again."""
    try:
        value = json.loads(data)
        mcp_bytes(value)
    except (ValueError, RecursionError):
        return None
    return value


def mcp_bytes(message: object) -> bytes:
    return json.dumps(message, allow_nan=False).encode()


def mcp_error(request_id: object, code: int, text: str) -> dict[str, Any]:
    return {"jsonrpc": "2.0", "id": request_id, "error": {"code": code, "message": text}}


def with_keys_only(value: object, keys: Collection[str]) -> dict[str, Any]:
    return {key: each for key, each in value.items() if key in keys} if isinstance(value, dict) else {}


def redacted_values(value: Any, secrets: Secrets) -> Any:
    """Redact each text or number by itself, so that the whole stays valid JSON."""
    if isinstance(value, dict):
        return {secrets.redact(key): redacted_values(each, secrets) for key, each in value.items()}
    if isinstance(value, list):
        return [redacted_values(each, secrets) for each in value]
    redacted = secrets.redact(str(value))
    return value if redacted == str(value) else redacted


class McpFilter:
    """With `tools`, a server is only those tools. Without, it is all that it offers."""

    def __init__(self, tools: list[str] | None, secrets: Secrets) -> None:
        self._tools, self._secrets = tools, secrets

    def to_server(self, given: object) -> dict[str, Any]:
        """Return what the server is sent for the agent's message, or raise `McpRefusal`."""
        if not isinstance(given, dict):
            raise McpRefusal(MCP_INVALID_REQUEST, "The relay takes one JSON-RPC message at a time.")
        if "method" not in given:
            return {"jsonrpc": "2.0", **with_keys_only(given, ("id", "result", "error"))}
        message = {"jsonrpc": "2.0", **with_keys_only(given, ("id", "method", "params"))}
        method, params = message["method"], message.get("params", {})
        if not (isinstance(method, str) and isinstance(params, dict)):
            raise McpRefusal(MCP_INVALID_REQUEST, "A request needs a method, and parameters by name.")
        if self._tools is None:
            return message
        if method not in MCP_TOOL_METHODS:
            raise McpRefusal(MCP_UNKNOWN_METHOD, "This run may use only the server's listed tools.")
        if method == "tools/call":
            if params.get("name") not in self._tools:
                raise McpRefusal(MCP_INVALID_PARAMS, "This run may not use that tool.")
            message["params"] = with_keys_only(params, MCP_CALL_KEYS)
        elif method == "subscriptions/listen":
            wanted = with_keys_only(params.get("notifications"), ("toolsListChanged",))
            message["params"] = {**with_keys_only(params, ("_meta",)), "notifications": wanted}
        return message

    def to_agent(self, message: dict[str, Any]) -> dict[str, Any] | None:
        """Return what the agent is shown of the server's message, if anything.

        A list of tools is known by its form, since it can come on a stream that another request opened.
        """
        if self._tools is not None:
            if str(message.get("method")).startswith(("notifications/resources/", "notifications/prompts/")):
                return None
            result: Any = message.get("result")
            if isinstance(listed := value_at(result, "tools"), list):
                result["tools"] = [tool for tool in listed if value_at(tool, "name") in self._tools]
            if offered := value_at(result, "capabilities"):
                result["capabilities"] = with_keys_only(offered, MCP_TOOL_CAPABILITIES)
        return (
            redacted_values(message, self._secrets) if self._secrets.found_in(mcp_bytes(message)) else message
        )


def is_reply_to(request: Mapping[str, Any], message: Mapping[str, Any]) -> bool:
    """An error has no id if the server did not read that far."""
    has_its_id = message.get("id") == request.get("id")
    return ("result" in message and has_its_id) or (
        "error" in message and (has_its_id or not message.get("id"))
    )
