"""From `environment.network` and a project's `network_policy` to the limit that a job is sent."""

import pytest

from bellpull.brief.network import bare_network, choose_network
from bellpull.catalog.config import JobEnvironment, NetworkOptions
from bellpull.catalog.host_groups import HOST_GROUPS
from bellpull.host_rules import parse_host_rule

PYPI = ["pypi.org", "files.pythonhosted.org"]


def chosen(file="", services=(), **limit):
    return choose_network(
        JobEnvironment(network={"allow": ["pypi"]} | limit, services=services), file.encode()
    )


def policy(text):
    return f"network_policy: {{{text}}}"


def test_groups_are_expanded_and_the_limit_is_required_by_default():
    network = chosen(allow=["pypi", "pypi.org", "*.example.com:8443"])
    assert network.for_job == {
        "allow": [*PYPI, "*.example.com:8443"],
        "deny": [],
        "required": True,
        "services": [],
    }
    assert (network.for_launch.required, network.for_launch.project_denies) == (True, False)
    assert network.problems == ()


def test_an_empty_list_is_a_limit():
    network = chosen(allow=[], required=False)
    assert (network.for_job["allow"], network.for_job["required"]) == ([], False)
    assert network.for_launch.required is False


def test_each_host_of_a_group_is_one_plain_host():
    for host in (host for hosts in HOST_GROUPS.values() for host in hosts):
        assert parse_host_rule(host) == (host, None, False)


@pytest.mark.parametrize("may_widen", [False, True])
def test_a_project_can_always_deny(may_widen):
    network = chosen(
        policy("denied_domains: [PyPI.org, ~, pypi.org., 10.0.0.1]"), project_may_widen=may_widen
    )
    assert (network.for_job["allow"], network.for_job["deny"]) == (PYPI, ["pypi.org", "10.0.0.1"])
    assert network.for_launch.project_denies and network.problems == ()


def test_a_project_cannot_widen_and_is_told_what_was_left_out():
    network = chosen(
        policy("allowed_domains: [pypi.org, 'pypi.org:22', '*.pypi.org'], include_recommended_allowed: true")
    )
    assert network.for_job["allow"] == PYPI
    assert network.problems == (
        "Not used from `.gitlab/duo/agent-config.yml`: `pypi.org:22`, `*.pypi.org`, "
        "`include_recommended_allowed`. "
        "Whoever runs Bellpull can add hosts to `network.allow`, or set `project_may_widen`.",
    )


@pytest.mark.parametrize(("count", "ending"), [(5, "`4.example.com`. "), (7, "`4.example.com`, 2 more. ")])
def test_only_a_few_of_those_are_named(count, ending):
    (problem,) = chosen(policy(f"allowed_domains: {[f'{n}.example.com' for n in range(count)]}")).problems
    assert ending in problem


def test_what_the_admin_allows_anyway_is_no_problem():
    file = policy("allowed_domains: [a.example.com], include_recommended_allowed: true")
    assert chosen(file, allow=["*.example.com", *HOST_GROUPS]).problems == ()


def test_a_project_widens_where_the_admin_lets_it():
    network = chosen(policy("allowed_domains: [api.osv.dev]"), project_may_widen=True)
    assert (network.for_job["allow"], network.problems) == ([*PYPI, "api.osv.dev"], ())
    for switch, has_npm in [("true", True), ("Yes", True), ("on", True), ("false", False), ("[true]", False)]:
        network = chosen(policy(f"include_recommended_allowed: {switch}"), project_may_widen=True)
        assert ("registry.npmjs.org" in network.for_job["allow"]) == has_npm


@pytest.mark.parametrize(
    "entry", ["localhost", "192.0.2.7", "'[2001:db8::7]'", "'*'", "https://a.example", "[a]", "npm"]
)
def test_even_then_it_adds_only_domains(entry):
    file = f"network_policy:\n  allowed_domains:\n    - api.osv.dev\n    - {entry}\n"
    network = chosen(file, project_may_widen=True)
    assert network.for_job["allow"] == [*PYPI, "api.osv.dev"]
    (problem,) = network.problems
    assert "Part of `allowed_domains`" in problem and "Line 4" in problem


def test_sockets_stay_closed():
    (problem,) = chosen(policy("allow_all_unix_sockets: true"), project_may_widen=True).problems
    assert "`allow_all_unix_sockets`" in problem and "was not used" in problem


@pytest.mark.parametrize(
    "file",
    [
        "network_policy: {denied_domains: [pypi.org",
        "network_policy: [denied_domains]",
        policy("denied_domains: [https://pypi.org]"),
        policy("denied_domains: {pypi.org: true}"),
        policy("deny_domains: [pypi.org], allowed_domains: [a.example]"),
        policy("denied_domains: [pypi.org], denied_domains: []"),
        policy(f"denied_domains: {['a.example'] * 1_001}"),
        "#" * 100_001,
    ],
    ids=range(8),
)
def test_no_host_is_allowed_while_the_denied_ones_are_in_doubt(file):
    network = chosen(file, project_may_widen=True)
    assert (network.for_job["allow"], network.for_job["deny"]) == ([], [])
    assert network.for_launch.project_denies
    (problem,) = network.problems
    assert problem.startswith("No host is allowed") and "Line 1" in problem
    assert chosen(file, allow=[]).for_job["allow"] == []


@pytest.mark.parametrize(
    "file",
    [
        "image: [broken]\n" + policy("denied_domains: [pypi.org]"),
        "Network-Policy: {deniedDomains: ' pypi.org '}",
        policy(f"denied_domains: {['pypi.org'] * 1_000}"),
    ],
    ids=range(3),
)
def test_a_denial_that_can_be_read_holds(file):
    assert chosen(file).for_job | {"services": None} == {
        "allow": PYPI,
        "deny": ["pypi.org"],
        "required": True,
        "services": None,
    }


@pytest.mark.parametrize(
    ("network", "file", "is_told"),
    [
        (None, policy("denied_domains: [pypi.org]"), True),
        (None, "image: ruby", False),
        (None, "image: [", False),
        ("unlimited", policy("denied_domains: [pypi.org]"), False),
    ],
)
def test_a_policy_sets_no_limit_by_itself(network, file, is_told):
    for_launch, for_job, problems = choose_network(JobEnvironment(network=network), file.encode())
    assert (for_launch, for_job) == (None, None)
    assert ["has no network limit" in each for each in problems] == [True] * is_told


@pytest.mark.parametrize(
    ("file", "allowed"),
    [
        (policy("allowed_domains: [internal.example]"), [*PYPI, "*.example.com:22"]),
        (policy("denied_domains: ['pypi.org:8443', '*.pythonhosted.org']"), ["*.example.com:22"]),
        (policy("denied_domains: [internal.example.com]"), PYPI),
        (policy("denied_domains: [https://pypi.org]"), []),
    ],
)
def test_a_steered_run_is_only_narrowed_and_is_sent_no_word_of_the_file(file, allowed):
    limit = NetworkOptions(allow=["pypi", "*.example.com:22"], project_may_widen=True, required=False)
    for_launch, for_job, problems = bare_network(limit, file.encode())
    assert (for_job, problems) == ({"allow": allowed, "deny": [], "required": False, "services": []}, ())
    assert (for_launch.required, for_launch.project_denies) == (False, "denied" in file)


def test_services_have_the_runners_names_and_known_or_given_ports():
    services = [
        "postgres:17",
        {"name": "postgres:16", "alias": "old"},
        "postgres:15",
        "registry.example.com:5000/acme/redis:8@sha256:" + "0" * 64,
        {"name": "mysql", "ports": [3307, 3307]},
        {"name": "$CI_REGISTRY/acme/mongo", "alias": "documents"},
    ]
    network = chosen(services=services)
    assert network.for_job["services"] == [
        {"hosts": ["postgres"], "ports": [5432]},
        {"hosts": ["old"], "ports": [5432]},
        {"hosts": ["registry.example.com-acme-redis", "registry.example.com__acme__redis"], "ports": [6379]},
        {"hosts": ["mysql"], "ports": [3307]},
        {"hosts": ["documents"], "ports": [27017]},
    ]
    assert network.problems == ()


@pytest.mark.parametrize(
    ("image", "key"), [("acme/api", "ports"), ("docker:dind", "ports"), ("$HUB/redis", "alias")]
)
def test_a_service_that_cannot_be_reached_is_named(image, key):
    network = chosen(services=[image])
    assert network.for_job["services"] == []
    (problem,) = network.problems
    assert f"`{image}`" in problem and f"`{key}`" in problem


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("[network_policy]", "Line 1: `The file must consist of"),
        ("network_policy: none", "Line 1: `'network_policy' must consist of"),
        (policy("denied_domains: [[a]]"), "Line 1: `'denied_domains' takes a list"),
        (policy("allowed_domains: [first,\n second]"), "Line 1: `'first' is no domain"),
    ],
)
def test_the_first_mistake_is_named(file, words):
    assert words in chosen(file).problems[0]
