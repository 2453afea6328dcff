import pytest

from bellpull.brief.job_notes import network_note
from bellpull.job.network.bedrock import bedrock_hosts, role_address
from bellpull.job.network.proxy_variables import with_proxy

URL = "http://127.0.0.1:3128"


def test_no_variable_is_left_that_names_another_proxy():
    names = "HTTP_PROXY https_proxy ALL_PROXY No_Proxy NPM_CONFIG_HTTPS_PROXY npm_config_noproxy PIP_PROXY"
    given = dict.fromkeys(f"{names} CARGO_HTTP_PROXY YARN_PROXY GOPROXY PROXY".encode().split(), b"company")
    inside = with_proxy(given, URL, ["localhost", "db"])
    assert [name for name, value in inside.items() if value == b"company"] == [b"GOPROXY", b"PROXY"]
    assert {inside[name] for name in b"http_proxy HTTP_PROXY https_proxy HTTPS_PROXY".split()} == {
        URL.encode()
    }
    assert inside[b"no_proxy"] == inside[b"NO_PROXY"] == b"localhost,db"


def test_javas_own_options_stay_and_the_proxys_come_last():
    options = with_proxy({b"JAVA_TOOL_OPTIONS": b"-Xmx1g"}, URL, ["localhost", "db"])[
        b"JAVA_TOOL_OPTIONS"
    ].split()
    assert options[0] == b"-Xmx1g"
    assert {
        b"-Dhttps.proxyHost=127.0.0.1",
        b"-Dhttp.proxyPort=3128",
        b"-Dhttp.nonProxyHosts=localhost|db",
    } < {*options}


@pytest.mark.parametrize(
    "name", ["AWS_REGION", "AWS_DEFAULT_REGION", "AWS_REGION_NAME", "ANTHROPIC_SMALL_FAST_MODEL_AWS_REGION"]
)
def test_bedrock_has_two_hosts_in_a_region(name):
    hosts = ["bedrock-runtime.us-gov-west-1.amazonaws.com", "bedrock.us-gov-west-1.amazonaws.com"]
    assert bedrock_hosts({name: "us-gov-west-1"}) == hosts


@pytest.mark.parametrize("region", ["", "s3", "us-east-1.s3", "s3.us-east-1"])
def test_what_is_no_region_allows_no_host(region):
    assert bedrock_hosts({"AWS_REGION": region}) == []


def test_the_roles_relative_address_comes_first_as_in_the_sdks():
    full = {"AWS_CONTAINER_CREDENTIALS_FULL_URI": URL}
    both = full | {"AWS_CONTAINER_CREDENTIALS_RELATIVE_URI": "/v2/credentials/id"}
    assert [*map(role_address, ({}, full, both))] == [None, URL, "http://169.254.170.2/v2/credentials/id"]


def test_the_agents_note_is_short_for_any_list():
    assert "you can reach no host. If you need" in network_note([], ["a.test"], {})
    note = network_note([f"host{number}.test" for number in range(100)], ["a.test"], {})
    assert "host59.test and 40 more. Even so, these are refused: a.test." in note
