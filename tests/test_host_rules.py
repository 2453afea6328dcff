import itertools

import pytest

from bellpull.host_rules import HostRule, parse_host_rule, plain_host

LONGEST = ".".join(["a" * 63] * 3 + ["b" * 61])


@pytest.mark.parametrize(
    ("rule", "host", "port", "is_matched"),
    [
        ("pypi.org", "pypi.org", 443, True),
        ("pypi.org", "pypi.org", 80, True),
        ("pypi.org", "pypi.org", 8443, False),
        ("pypi.org", "PyPI.org.", 443, True),
        ("PyPI.ORG.", "pypi.org", 443, True),
        ("pypi.org", "pypi.org..", 443, False),
        ("pypi.org", "test.pypi.org", 443, False),
        ("pypi.org", "notpypi.org", 443, False),
        ("pypi.org", "pypi.org.example.com", 443, False),
        ("kit.example", "\N{KELVIN SIGN}it.example", 443, False),
        ("*.pythonhosted.org", "files.pythonhosted.org", 443, True),
        ("*.pythonhosted.org", "a.b.pythonhosted.org", 80, True),
        ("*.pythonhosted.org", "pythonhosted.org", 443, False),
        ("*.pythonhosted.org", ".pythonhosted.org", 443, False),
        ("*.pythonhosted.org", "notpythonhosted.org", 443, False),
        ("*.pythonhosted.org", "example.com\0.pythonhosted.org", 443, False),
        ("*.pythonhosted.org", "::1%.pythonhosted.org", 443, False),
        ("*.pythonhosted.org", "files.pythonhosted.org", 22, False),
        ("*.example.com:8443", "git.example.com", 8443, True),
        ("git.example.com:8443", "git.example.com", 8443, True),
        ("git.example.com:8443", "git.example.com", 443, False),
        ("git.example.com:443", "git.example.com", 80, False),
        ("192.0.2.7", "192.0.2.7", 80, True),
        ("192.0.2.7", "::ffff:192.0.2.7", 80, True),
        ("192.0.2.7", "192.0.2.70", 80, False),
        ("[2001:DB8:0::7]:8443", "2001:db8::7", 8443, True),
        ("2001:db8::7", "2001:db8:0:0::7", 443, True),
    ],
)
def test_a_rule_matches_its_own_hosts_and_ports(rule, host, port, is_matched):
    assert parse_host_rule(rule).matches(host, port) is is_matched


def test_a_denied_host_with_no_port_is_denied_at_every_port():
    assert parse_host_rule("example.com").denies("example.com", 22)
    assert not parse_host_rule("example.com").denies("git.example.com", 22)
    assert parse_host_rule("example.com:22").denies("example.com", 22)
    assert not parse_host_rule("example.com:22").denies("example.com", 443)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "pypi.org",
            "*.example.com:1",
            "db:65535",
            "my_host.internal",
            "xn--bcher-kva.example",
            "1.example",
        ),
        *("192.0.2.7:80", "[2001:db8::7]", "[2001:db8::7]:8443", LONGEST),
    ],
)
def test_a_rule_is_shown_as_it_is_written(text):
    assert str(parse_host_rule(text)) == text


@pytest.mark.parametrize(
    ("advice", "texts"),
    [
        ("with no scheme, login", ["https://pypi.org", "pypi.org/simple", "git@example.com", "192.0.2.0/24"]),
        ("such as `*.example.com`", ["*", "*:443", "*.com", "*.com.", "*example.com", "a.*.example.com"]),
        ("such as `*.example.com`", ["*.*.example.com", "*.192.0.2.7", "*.0.2.7", "*.::1"]),
        ("from 1 to 65535", ["a.org:", "a.org:0", "a.org:65536", "a.org:https", "a.org:80,443", "a.org:080"]),
        ("`xn--`", ["bücher.example", "a.org:４４３"]),
        ("Write a name or an IP", ["", ".", ".example.com", "a..org", "a b.org", "a.org\n", "-a.org", ":80"]),
        ("Write a name or an IP", ["127.1", "0x7f000001", "[a.org]", "[::1", "a.org:1:2", "fe80::1%eth0"]),
        ("Write a name or an IP", [f"{LONGEST}b", "a" * 64, "a" * 64 + ".org"]),
    ],
)
def test_a_bad_entry_is_told_what_to_write(advice, texts):
    for text in texts:
        with pytest.raises(ValueError) as error:
            parse_host_rule(text)
        assert str(error.value).startswith(repr(text))
        assert advice in str(error.value)


def test_a_rule_covers_another_when_it_matches_all_that_the_other_does():
    names = ["example.com", "git.example.com", "a.git.example.com", "notexample.com"]
    rules = [HostRule(*each) for each in itertools.product(names, (None, 80, 443, 22), (False, True))]
    places = list(itertools.product([*names, *(f"other.{name}" for name in names)], (80, 443, 22)))
    matched = {rule: {place for place in places if rule.matches(*place)} for rule in rules}
    for wide, narrow in itertools.product(rules, rules):
        assert wide.covers(narrow) is (matched[narrow] <= matched[wide]), (wide, narrow)


@pytest.mark.parametrize("text", ["2130706433", "0177.0.0.1", "127.0.0.1.", "1.0x", "1.0X7F"])
def test_other_spellings_of_an_address_are_no_host(text):
    assert plain_host(text) is None
