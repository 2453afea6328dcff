"""Checking that the limit holds, since a sandbox may accept a system call and not carry it out."""

from __future__ import annotations

import re
import socket
import subprocess
from collections.abc import Iterable
from pathlib import Path

from bellpull.job.agent_user import AgentUser
from bellpull.job.loopback import listen_on_loopback
from bellpull.job.namespace import AgentNamespace
from bellpull.job.network.socket_files import is_socket_file

PROOF_SECONDS = 10
PRINT_STATUS = 'while read -r line; do echo "$line"; done < /proc/self/status'


def can_connect(listener: socket.socket) -> bool:
    with socket.socket() as caller:
        caller.settimeout(PROOF_SECONDS)
        return caller.connect_ex(listener.getsockname()) == 0


def flaw_in_limit(namespace: AgentNamespace, user: AgentUser, covered: Iterable[Path]) -> str | None:
    """Return what the agent could still do, or None. No address but the job's own loopback is tried."""
    with listen_on_loopback() as outside:
        if namespace.call(lambda: can_connect(outside)):
            return "The job's own network could still be reached."
    with namespace.call(listen_on_loopback) as inside:
        if not namespace.call(lambda: can_connect(inside)):
            return "The new network's loopback does not work."
    if namespace.call(lambda: any(map(is_socket_file, covered))):
        return "A socket file of the runner's could not be covered."
    with user.acting():
        status = namespace.call(lambda: subprocess.check_output(["/bin/sh", "-c", PRINT_STATUS], env={}))
    if not re.search(rb"^CapPrm:\s*0+$", status, re.M):
        return "The runner lets the agent's user keep capabilities, with which it could leave the limit."
    return None
