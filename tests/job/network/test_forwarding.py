import socket

import pytest

from bellpull.host_rules import parse_host_rule
from bellpull.job.network.forwarding import (
    allowed_loopback_servers,
    hosts_file,
    loopback_servers,
    loopbacks_of,
    service_addresses,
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
        assert {server.getsockname(), client.getsockname()} & loopback_servers() == {server.getsockname()}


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
