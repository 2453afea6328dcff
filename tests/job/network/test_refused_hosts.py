import base64

import pytest

from bellpull.job.network.refused_hosts import RefusedHosts
from bellpull.job.redaction import Secrets

SECRET = "glpat-MadeUp_Token123"


@pytest.fixture
def refused():
    return RefusedHosts(Secrets([SECRET]))


def test_each_host_is_named_once_as_the_list_would_need_it(refused):
    assert refused.record() is None
    for place in (("B.example.", 443), ("a.example", 22), ("b.example", 80), ("2001:db8::7", 8443)):
        refused.add(*place)
    assert refused.record() == {
        "hosts": ["b.example", "a.example:22", "[2001:db8::7]:8443"],
        "has_more": False,
    }


def test_the_first_twenty_are_kept(refused):
    hosts = [f"host{number}.example" for number in range(20)]
    for host in hosts * 2:
        refused.add(host, 443)
    earlier = refused.record()
    refused.add("another.example", 443)
    assert earlier == {"hosts": hosts, "has_more": False}
    assert refused.record() == {"hosts": hosts, "has_more": True}


def test_a_record_does_not_change_with_later_refusals(refused):
    refused.add("a.example", 443)
    earlier = refused.record()
    refused.add("b.example", 443)
    assert earlier["hosts"] == ["a.example"]


@pytest.mark.parametrize(
    "host",
    [
        "@all see [this](https://example.com)",
        f"{'a' * 50}.{'b' * 50}",
        f"{SECRET}.example",
        f"x{SECRET.lower()}.example",
        f"{base64.urlsafe_b64encode(SECRET.encode()).decode()}.example",
    ],
)
def test_what_is_no_host_is_too_long_or_holds_a_secret_is_only_counted(refused, host):
    refused.add(host, 443)
    assert refused.record() == {"hosts": [], "has_more": True}


def test_a_name_of_a_hundred_characters_is_shown(refused):
    refused.add(host := f"{'a' * 50}.{'b' * 49}", 443)
    assert refused.record()["hosts"] == [host]
