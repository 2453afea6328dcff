"""The headers in which MCP repeats parts of a request, for gateways that route or authorise by them.

The relay writes them from the request that it sends, so that they cannot say anything else.
"""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from bellpull.job.output import value_at

MCP_NAME_PATHS = {"tools/call": "params.name", "prompts/get": "params.name", "resources/read": "params.uri"}
MCP_MARKED_TOOLS = 1000


def mcp_header_value(text: str) -> str:
    if text.isascii() and text.isprintable() and text == text.strip() and not text.startswith("=?base64?"):
        return text
    return f"=?base64?{base64.b64encode(text.encode(errors='replace')).decode()}?="


def marked_arguments(schema: object, path: tuple[str, ...] = ()) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the header and the path of each argument that a tool's schema wants in a header."""
    name, properties = value_at(schema, "x-mcp-header"), value_at(schema, "properties")
    if isinstance(name, str) and re.fullmatch(r"[\w.-]+", name, re.ASCII):
        yield f"mcp-param-{name.lower()}", path
    for key, inner in properties.items() if isinstance(properties, dict) else ():
        yield from marked_arguments(inner, (*path, key))


class McpRouting:
    def __init__(self) -> None:
        self._marked: dict[str, dict[str, tuple[str, ...]]] = {}

    def learn(self, message: object) -> None:
        """Remember the marked arguments in a list of tools."""
        tools = value_at(message, "result.tools")
        for tool in tools if isinstance(tools, list) else ():
            marked = dict(marked_arguments(value_at(tool, "inputSchema")))
            if marked and len(self._marked) < MCP_MARKED_TOOLS:
                self._marked[str(value_at(tool, "name"))] = marked

    def headers(self, message: Mapping[str, Any]) -> dict[str, str]:
        method = message.get("method", "")
        found = {"mcp-method": method or None}
        if method in MCP_NAME_PATHS:
            found["mcp-name"] = value_at(message, MCP_NAME_PATHS[method])
        if method == "tools/call":
            for header, path in self._marked.get(str(found["mcp-name"]), {}).items():
                value = value_at(message, "params.arguments")
                for key in path:
                    value = value.get(key) if isinstance(value, dict) else None
                found[header] = value
        return {
            header: mcp_header_value(value if isinstance(value, str) else json.dumps(value))
            for header, value in found.items()
            if value is not None
        }
