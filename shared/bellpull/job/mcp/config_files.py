"""The files from which an agent learns of its MCP servers. They are the job's, and hold no token."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from bellpull.job.agent.tool import python_command
from bellpull.job.mcp.calls import MCP_CALL_SECONDS
from bellpull.job.mcp.local import mcp_launcher_source

MCP_START_SECONDS = 60
# A little longer than the job waits, so that the agent is given the job's reason.
CODEX_SERVER_SETTINGS = {
    "default_tools_approval_mode": "approve",
    "startup_timeout_sec": MCP_START_SECONDS,
    "tool_timeout_sec": MCP_CALL_SECONDS + 10,
}


def install_mcp_launcher(folder: Path, addresses: Mapping[str, str]) -> Path:
    """Return the command that starts a server, given its name."""
    parts = {name: urlsplit(address)[1:3] for name, address in addresses.items()}
    (folder / "addresses.json").write_text(json.dumps(parts))
    source, command = folder / "launcher.py", folder / "launch"
    source.write_text(mcp_launcher_source(), encoding="utf-8")
    command.write_text(python_command(source))
    command.chmod(0o755)
    return command


def write_mcp_config(folder: Path, servers: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Write the servers in the usual form and in Codex's, and return the variables that lead to them."""
    config = folder / "servers.json"
    config.write_text(json.dumps({"mcpServers": servers}, indent=2))
    lines = []
    for name, server in servers.items():
        lines.append(f"[mcp_servers.{json.dumps(name)}]")
        settings = {**server, **CODEX_SERVER_SETTINGS}
        lines += [
            f"{key} = {json.dumps(settings[key], ensure_ascii=False)}" for key in settings if key != "type"
        ]
    config.with_name("codex.toml").write_text("\n".join([*lines, ""]), encoding="utf-8")
    return {"BELLPULL_MCP_CONFIG": str(config), "BELLPULL_MCP_SERVERS": " ".join(servers)}
