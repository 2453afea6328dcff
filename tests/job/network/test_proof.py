"""The job's verdict on limits that do not hold. `test_limited_jobs.py` has real namespaces."""

import contextlib
import itertools
import socket
from pathlib import Path
from unittest import mock

import pytest

from bellpull.job.isolation import Confinement, Isolated
from bellpull.job.network import limit, proof
from bellpull.job.redaction import Secrets
from bellpull.job.stop import StepFailed

NO_CAPABILITIES = "CapInh:\t00a0\nCapPrm:\t0000\nCapEff:\t0000\n"


class Sandbox:
    """It accepts every call, and each of its attributes can make one of them do nothing."""

    def __init__(self, monkeypatch):
        self.connects, self.covers, self.status, self.error = [False, True], True, NO_CAPABILITIES, None
        self._sockets, tries = {Path("/one.sock"), Path("/two.sock")}, itertools.count()
        monkeypatch.setattr(limit, "AgentNamespace", self._make)
        monkeypatch.setattr(limit, "loopback_servers", set)
        monkeypatch.setattr(limit, "socket_files", lambda _: {*self._sockets})
        monkeypatch.setattr(proof, "can_connect", lambda _: self.connects[next(tries) % 2])
        monkeypatch.setattr(proof, "is_socket_file", self._sockets.__contains__)
        monkeypatch.setattr(proof, "PRINT_STATUS", "true")

    @contextlib.contextmanager
    def acting(self):
        """As the agent's user."""
        with mock.patch.object(proof, "PRINT_STATUS", f"echo '{self.status}'"):
            yield

    def _make(self):
        if self.error:
            raise self.error
        return self

    def call(self, work):
        return work()

    def cover(self, path, _file):
        if not self.covers and path.name == "two.sock":
            raise PermissionError
        self._sockets.remove(path)

    def close(self):
        pass


def started(sandbox, isolation="on", *, required=False):
    confinement = Confinement(sandbox, None, [])
    settings = {"allow": [], "deny": [], "required": required, "services": []}
    network = limit.NetworkLimit(settings, Isolated(isolation, confinement), Secrets([]))
    network.note_runners_servers()
    network.start()
    return network, confinement.namespace


def test_a_limit_that_holds_is_on(monkeypatch):
    sandbox = Sandbox(monkeypatch)
    network, namespace = started(sandbox, required=True)
    assert (network.state, network.cause, namespace) == ("on", None, sandbox)


@pytest.mark.parametrize(
    ("flaw", "state", "cause"),
    [
        ({"connects": [True, True]}, "not_proven", "own network"),
        ({"connects": [False, False]}, "not_proven", "loopback"),
        ({"covers": False}, "not_proven", "socket file"),
        ({"status": NO_CAPABILITIES.replace("Prm:\t0000", "Prm:\t0020")}, "not_proven", "capabilities"),
        ({"status": ""}, "not_proven", "capabilities"),
        ({"status": "'; exit 1; '"}, "not_proven", "CalledProcessError"),
        ({"acting": mock.Mock(side_effect=OSError)}, "not_proven", "OSError"),
        ({"error": ImportError()}, "not_proven", "ctypes"),
        ({"error": OSError(1, "Not permitted")}, "no_capability", "Not permitted"),
    ],
)
def test_any_flaw_keeps_it_from_being_on(monkeypatch, flaw, state, cause):
    sandbox = Sandbox(monkeypatch)
    vars(sandbox).update(flaw)
    network, namespace = started(sandbox)
    assert (network.state, namespace) == (state, None) and cause in network.cause


@pytest.mark.parametrize("isolation", ["off", "not_root", "cannot_change_user", "runner_files_open"])
def test_without_whole_isolation_a_required_limit_ends_the_run(monkeypatch, isolation):
    sandbox = Sandbox(monkeypatch)
    assert started(sandbox, isolation)[0].state == "not_isolated"
    with pytest.raises(StepFailed, match=r"(?i)isolat") as failure:
        started(sandbox, isolation, required=True)
    assert failure.value.code == "no_network_limit"


def test_only_a_port_that_listens_counts_as_reached():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        assert not proof.can_connect(server)
        server.listen()
        assert proof.can_connect(server)
