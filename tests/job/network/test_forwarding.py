import os
import socket
from pathlib import Path
from unittest import mock

import pytest

from bellpull.host_rules import parse_host_rule
from bellpull.job.loopback import listen_on_loopback
from bellpull.job.network import forwarding
from bellpull.job.network.forwarding import (
    PortForwarder,
    hosts_file,
    loopback_targets,
    own_names,
    service_addresses,
)
from bellpull.job.network.local_servers import (
    ListeningPort,
    allowed_loopback_servers,
    local_proxy_ports,
    loopback_servers,
    loopbacks_of,
    servers_of,
)


@pytest.mark.parametrize(
    ("host", "addresses"),
    [
        ("0.0.0.0", ("127.0.0.1",)),
        ("::", ("127.0.0.1", "::1")),
        ("localhost", ("127.0.0.1", "::1")),
        ("127.0.5.5", ("127.0.5.5",)),
        ("::1", ("::1",)),
        ("192.0.2.7", ()),
        ("example.test", ()),
    ],
)
def test_only_what_answers_on_loopback_is_forwarded(host, addresses):
    assert loopbacks_of(host) == addresses


def test_a_port_counts_as_a_server_only_while_it_listens():
    with socket.create_server(("127.0.5.6", 0)) as server, socket.socket() as client:
        client.bind(("127.0.5.7", 0))
        client.connect(server.getsockname())
        own = servers_of([os.getpid()], loopback_servers())
        assert {server.getsockname(), client.getsockname()} & own == {server.getsockname()}
        assert servers_of([], loopback_servers()) == set()


@pytest.mark.parametrize(("user", "ports"), [("999", [1, 3]), ("0", [1])])
def test_where_a_processs_files_are_hidden_its_user_tells_unless_that_is_root(
    monkeypatch, tmp_path, user, ports
):
    def readlink(file):
        if file.parts[-3] == "8":
            raise PermissionError
        if file.name != "4":
            raise FileNotFoundError
        return Path("socket:[1]")

    for name in ("7/fd/3", "7/fd/4", "8/fd/0"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "8/status").write_bytes(b"Name:\t\xff\nUid:\t%s\nGid:\t5\n" % "\t".join([user] * 4).encode())
    monkeypatch.setattr("bellpull.job.network.local_servers.PROCESSES", tmp_path)
    monkeypatch.setattr(Path, "readlink", readlink)
    monkeypatch.setattr(Path, "iterdir", lambda folder, listed=Path.iterdir: sorted(listed(folder)))
    users = enumerate(("0", "0", "999", "5"), 1)
    servers = [ListeningPort("::1", port, owner, f"socket:[{port}]") for port, owner in users]
    assert servers_of([6, 7, 8], servers) == {("::1", port) for port in ports}


@pytest.mark.parametrize(
    ("name", "value", "ports"),
    [
        ("HTTPS_PROXY", "http://user:password@localhost:3128/", {3128}),
        ("npm_config_proxy", " [::1]:3128 ", {3128}),
        ("http_proxy", " http://127.0.0.1 ", {80}),
        ("http_proxy", "http://proxy.example.test:3128", set()),
        ("http_proxy", "http://localhost:port", set()),
        ("http_proxy", "", set()),
        ("NO_PROXY", "localhost:8080", set()),
        ("GOPROXY", "http://localhost:3000", set()),
    ],
)
def test_the_port_of_a_companys_proxy_on_loopback_is_known(name, value, ports):
    assert local_proxy_ports({name: value}) == ports


def test_one_address_of_localhost_leads_to_the_other_only_if_both_may_be_reached():
    assert loopback_targets({("127.0.0.1", 1), ("::1", 1), ("::1", 2), ("127.0.5.5", 1)}) == {
        ("127.0.0.1", 1): ["127.0.0.1", "::1"],
        ("::1", 1): ["::1", "127.0.0.1"],
        ("::1", 2): ["::1"],
        ("127.0.5.5", 1): ["127.0.5.5"],
    }


@pytest.mark.parametrize("was_up", [False, True])
def test_a_server_is_waited_for_only_while_it_starts(monkeypatch, was_up):
    clock = mock.Mock()
    clock.monotonic = lambda: 50 * clock.sleep.call_count
    monkeypatch.setattr(forwarding, "time", clock)
    monkeypatch.setattr(socket, "create_connection", mock.Mock(side_effect=["up"] * was_up + [OSError] * 4))
    with PortForwarder(listen_on_loopback(), ["db"]) as forwarder:
        assert not was_up or forwarder.connect() == "up"
        assert (forwarder.connect(), clock.sleep.call_count) == (None, 0 if was_up else 3)


def test_a_name_for_localhost_goes_past_the_proxy_unless_a_listed_host_would_too():
    hosts = "127.0.0.1 app.test listed.test above.test a.wild.test st\n::1 six\n127.0.9.3 far.test\n"
    allow = [*map(parse_host_rule, ("listed.test", "api.above.test", "*.wild.test:8443"))]
    assert own_names(hosts, allow) == ["app.test", "st", "six"]


@pytest.mark.parametrize(
    ("allow", "deny", "servers"),
    [
        ("127.0.0.1:8080 example.test:8081", "", {("127.0.0.1", 8080)}),
        ("127.0.0.1", "127.0.0.1:80", {("127.0.0.1", 443)}),
        ("localhost:8080", "localhost", set()),
        ("localhost:8080", "127.0.0.1", {("::1", 8080)}),
    ],
)
def test_a_listed_server_on_loopback_is_forwarded_unless_it_is_denied(allow, deny, servers):
    assert (
        allowed_loopback_servers(*([*map(parse_host_rule, each.split())] for each in (allow, deny)))
        == servers
    )


@pytest.mark.parametrize(
    ("variables", "addresses"),
    [({}, ["127.0.2.1", "127.0.2.2"]), ({"KUBERNETES_SERVICE_HOST": "127.0.0.1"}, ["127.0.0.1"] * 2)],
)
def test_services_have_their_own_addresses_except_in_a_pod(variables, addresses):
    services = [{"hosts": [name], "ports": [5432]} for name in ("one", "two")]
    assert service_addresses(services, variables) == [*zip(addresses, services, strict=True)]


def test_the_hosts_file_keeps_only_names_that_work_inside():
    original = "# A comment\n127.0.0.1\tlocalhost db # Another\n\n::1 ip6-localhost\n192.0.2.7 db far\n127.0.1.1 db\n"
    assert (
        hosts_file(original, {"db": "127.0.2.1"}) == "127.0.0.1 localhost\n::1 ip6-localhost\n127.0.2.1 db\n"
    )
