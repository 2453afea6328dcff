"""The headers that the job adds to each call to the model or an MCP server."""

import re

_VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
_SET_BY_THE_RELAY = ("host", "content-length", "transfer-encoding", "connection", "accept-encoding")


def checked_headers(headers: dict[str, str]) -> dict[str, str]:
    """Validate the headers. An error never repeats a value, which may be a secret that was pasted in."""
    for name, value in headers.items():
        if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
            raise ValueError("Write each header's name with letters, digits, `-` and `_` only")
        if name.lower() in _SET_BY_THE_RELAY:
            raise ValueError(f"Leave out {name}, which the relay sets itself")
        if not (value.isascii() and value.isprintable()):
            raise ValueError(f"Write the value of {name} on one line, in ASCII")
        if "$" in _VARIABLE.sub("", value):
            raise ValueError(f"In {name}, write a variable with braces, as in `${{NAME}}`")
    return headers


def variables_in(headers: dict[str, str]) -> set[str]:
    return {name for value in headers.values() for name in _VARIABLE.findall(value)}
