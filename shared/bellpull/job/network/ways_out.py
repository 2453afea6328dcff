"""The ways out of the network limit, each of which is a server of the job's."""

from __future__ import annotations

import contextlib
import copy
import os
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path

from bellpull.brief.job_notes import network_note
from bellpull.host_rules import parse_host_rule
from bellpull.job.agent_variables import AgentVariables
from bellpull.job.loopback import LOOPBACK, LoopbackServer, listen_on_loopback
from bellpull.job.namespace import AgentNamespace
from bellpull.job.network.bedrock import (
    FULL_ROLE_VARIABLE,
    RELATIVE_ROLE_VARIABLE,
    bedrock_hosts,
    role_address,
)
from bellpull.job.network.forwarding import (
    PortForwarder,
    hosts_file,
    loopback_targets,
    own_names,
    service_addresses,
)
from bellpull.job.network.local_servers import LOOPBACK_6, allowed_loopback_servers, local_proxy_ports
from bellpull.job.network.proxy import HostProxy
from bellpull.job.network.proxy_variables import with_proxy
from bellpull.job.network.refused_hosts import RefusedHosts
from bellpull.job.network.route_relay import ONLY_THE_ADDRESS, READ_API_ROUTES, RouteRelay
from bellpull.job_protocol import NetworkSettings

HOSTS_FILE = Path("/etc/hosts")


class WaysOut(contextlib.ExitStack):
    """The job's servers inside the limit, which end with this context.

    Where they lead is never taken from a variable that set-up has exported.
    """

    def __init__(self, settings: NetworkSettings, namespace: AgentNamespace, refused: RefusedHosts) -> None:
        super().__init__()
        self._settings, self._namespace, self._refused = settings, namespace, refused
        self._direct = ["localhost", LOOPBACK, LOOPBACK_6, "0.0.0.0"]  # noqa: S104
        self._variables: Mapping[str, str] = {}
        self._proxy_url = ""
        self._addresses: dict[bytes, bytes] = {}

    def open_for_setup(
        self,
        agent: AgentVariables,
        installs_exports: Mapping[bytes, bytes],
        installs_servers: set[tuple[str, int]],
        folder: Path,
    ) -> None:
        exported = {os.fsdecode(name): os.fsdecode(value) for name, value in installs_exports.items()}
        self._variables = {**agent.with_secrets, **exported}  # These may name a company's proxy.
        self._forward_ports(installs_servers, folder)  # First, while no other server can have taken a port.
        self._start_proxy(self._settings["allow"])
        self._relay_role(agent.without_model())

    def open_for_agent(self, agent: AgentVariables, run_url: str) -> None:
        """Add the ways that set-up does not get: the read API, and Bedrock for an agent that uses it."""
        reader = self._serve(RouteRelay(self.listen(), run_url, READ_API_ROUTES))
        self._addresses[b"BELLPULL_READ_URL"] = f"{reader}/read".encode()
        if agent.uses_bedrock():
            self._start_proxy([*self._settings["allow"], *bedrock_hosts(agent.with_secrets)])
        self._relay_role(agent.with_model())

    def as_they_are(self) -> WaysOut:
        """Return a copy whose `fitted` knows nothing of the ways that are opened later."""
        ways = copy.copy(self)
        ways._addresses = dict(self._addresses)
        return ways

    def listen(self, port: int = 0, address: str = LOOPBACK) -> socket.socket:
        return self._namespace.call(lambda: listen_on_loopback(port, address))

    def fitted(self, environment: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
        """Return a command's environment, with the addresses that work inside."""
        fitted = {**with_proxy(environment, self._proxy_url, self._direct), **self._addresses}
        fitted.pop(RELATIVE_ROLE_VARIABLE.encode(), None)  # It would outrank the full address.
        return fitted

    def note(self) -> str:
        services = {each["hosts"][0]: each["ports"] for each in self._settings["services"] if each["hosts"]}
        return network_note(self._settings["allow"], self._settings["deny"], services)

    def _forward_ports(self, installs_servers: set[tuple[str, int]], folder: Path) -> None:
        allow, deny = ([*map(parse_host_rule, self._settings[key])] for key in ("allow", "deny"))
        proxies = local_proxy_ports(self._variables)
        installed = {(address, port) for address, port in installs_servers if port not in proxies}
        targets = loopback_targets(installed | allowed_loopback_servers(allow, deny))
        names = {socket.gethostname(): LOOPBACK}
        for address, service in service_addresses(self._settings["services"], os.environ):
            names.update(dict.fromkeys(service["hosts"], address))
            targets.update({(address, port): service["hosts"] for port in service["ports"]})
        local = own_names(self._name_hosts(names, folder / "hosts"), allow)
        self._direct = [*dict.fromkeys([*self._direct, *names, *names.values(), *local])]
        for (address, port), hosts in targets.items():
            with contextlib.suppress(OSError):  # IPv6 may be off.
                self._serve(PortForwarder(self.listen(port, address), hosts))

    def _name_hosts(self, addresses: Mapping[str, str], file: Path) -> str:
        """Give those inside an /etc/hosts of their own, and return its text."""
        if not HOSTS_FILE.exists():
            return ""
        file.write_text(text := hosts_file(HOSTS_FILE.read_text(errors="replace"), addresses))
        self._namespace.cover(HOSTS_FILE, file)
        return text

    def _relay_role(self, variables: Mapping[str, str]) -> None:
        if address := role_address(variables):
            role = self._serve(RouteRelay(self.listen(), address, ONLY_THE_ADDRESS, proxies={}))
            self._addresses[FULL_ROLE_VARIABLE.encode()] = f"{role}/".encode()

    def _start_proxy(self, allow: Sequence[str]) -> None:
        proxy = HostProxy(self.listen(), allow, self._settings["deny"], self._variables, self._refused)
        self._proxy_url = self._serve(proxy)

    def _serve(self, server: LoopbackServer) -> str:
        self.enter_context(server.serving())
        return server.url
