"""What `apply` and `doctor` say of `environment.network`."""

import re

import pytest

from bellpull.catalog.problems import ConfigError
from bellpull.cli.config.file import parse
from bellpull.cli.doctor.network_checks import unwatched_runs_are_limited
from bellpull.cli.setup.first_file import first_file
from tests.world.gitlab.new_issues import triaged
from tests.world.jobs.network_limit import limited
from tests.world.world import CONFIG

SCHEDULE = (
    "schedules: {weekly: {cron: '0 6 * * 1', user: developer, flow: developer/v1, goal: Update., "
    "projects: [acme/vault, acme/web/*]}}\n"
)


def in_project(*lines, text=CONFIG):
    return (
        text
        + "projects:\n  acme/web/shop:\n    environment:\n"
        + "".join(f"      {each}\n" for each in lines)
    )


def located(text, problems):
    return [(text.split("\n")[each.line - 1].strip(), each.message) for each in problems]


def errors(text):
    with pytest.raises(ConfigError) as caught:
        parse(text)
    return located(text, caught.value.problems)


def warnings(text):
    return located(text, parse(text).warnings)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("pipy", "There is no group of hosts named 'pipy'."),
        ("PyPI", "Did you mean 'pypi'?"),
        ("nexus", "as in `nexus:443`"),
        ("https://pypi.org/simple", "with no scheme"),
        ("'*'", "is not a wildcard for one domain"),
        ("example.com:0", "has a bad port"),
        ("pypi.org, npm", "is not a host"),
    ],
)
def test_a_bad_entry_is_an_error_on_its_line(entry, words):
    ((line, message),) = errors(in_project("network:", "  allow:", "    - npm", f"    - {entry}"))
    assert line == f"- {entry}" and words in message


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("network: {required: false}", "'network' needs 'allow'"),
        ("network: off", "or `network: unlimited`"),
        ("network: true", "Write `network: {allow: [pypi]}`"),
        ("network: [pypi]", "Write `network: {allow: [pypi]}`"),
        ("network_policy: {allowed_domains: [example.com]}", "belongs in a project's .gitlab/duo/"),
        ("network: {allow: [], allowed_domains: [example.com]}", "List the hosts under `allow`"),
        ("network: {allow: [], denied_domains: [example.com]}", "all that `allow` leaves out is denied"),
        ("network: {allow: [], include_recommended_allowed: true}", "List groups of hosts under `allow`"),
        ("network: {allowed: [pypi]}", "Did you mean 'allow'?"),
        ("network: {allow: pypi}", "takes a list"),
        ("services: [{name: redis, ports: [65536]}]", "65535"),
    ],
)
def test_a_bad_setting_is_one_error(setting, words):
    ((line, message),) = errors(in_project(setting))
    assert line == setting and words in message


@pytest.mark.parametrize(
    "setting",
    [
        "network: {allow: [pypi]}",
        "environment: {network: {allow: [pypi]}}",
        "projects: {acme/vault: {network: {allow: [pypi]}}}",
    ],
)
def test_a_limit_in_the_wrong_place_is_told_the_right_one(setting):
    ((line, message),) = errors(f"{CONFIG}{setting}\n")
    assert line == setting and message.endswith("under a group or project.")


def test_hosts_with_one_word_need_only_a_port():
    assert warnings(in_project("network: {allow: [go, 'nexus:8081', '*.example.com', 192.0.2.7]}")) == []


@pytest.mark.parametrize("required", [True, False])
def test_a_limit_that_cannot_hold_is_an_error_only_if_it_is_required(required):
    found = errors if required else warnings
    setting = f"network: {{allow: [], required: {required}}}"
    ((line, message),) = found(in_project(setting, text=CONFIG.replace('"true"}', '"true", isolate: false}')))
    assert line == setting and "the agent 'test', which is not isolated" in message

    ((line, message),) = found(in_project("as_root: false", text=limited(required=required)))
    assert line == "as_root: false" and "cannot hold with `as_root: false`" in message

    text = limited(required=required).replace("agents:", "agents:\n  open: {preset: codex, isolate: false}")
    ((line, message),) = found(text.replace("bellpull-reviewer}", "bellpull-reviewer, agent: open}"))
    assert line.startswith("environment:") and "the agent 'open'" in message


def test_a_place_without_the_limit_or_without_runs_needs_no_isolation():
    assert warnings(in_project("as_root: false", "network: unlimited", text=limited())) == []
    assert warnings(in_project("as_root: false", text=limited()) + "    enabled: false\n") == []


def test_an_unknown_agent_is_still_one_error():
    ((_, message),) = errors(limited().replace("agent: test", "agent: tset"))
    assert "no agent named" in message


@pytest.mark.parametrize(
    ("service", "words"),
    [
        ("acme/api", "Its ports are not known"),
        ("$HUB/redis", "add an `alias`"),
        ("docker:27-dind", "a way round the network limit"),
        ("{name: quay.io/podman, ports: [2375]}", "a way round the network limit"),
    ],
)
def test_a_service_that_does_not_fit_the_limit_is_a_warning(service, words):
    lines = ("services:", "  - postgres:17", f"  - {service}")
    ((line, message),) = warnings(in_project(*lines, text=limited()))
    assert line == f"- {service}" and words in message
    assert warnings(in_project(*lines)) == []


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (CONFIG, None, ""),
        (CONFIG + "      triage/v1: {service_account: bellpull-reviewer}\n", None, ""),
        (triaged(), "warn", ": triage in acme."),
        (CONFIG + SCHEDULE, "warn", "the schedule weekly in acme/vault, the schedule weekly in acme/web."),
        (limited(triaged()) + SCHEDULE, "ok", ""),
        (limited(triaged(), {"network": "unlimited"}), "ok", ""),
    ],
    ids=range(6),
)
def test_doctor_recommends_a_limit_where_nobody_watches(world, text, status, words):
    world.apply(text)
    found = list(unwatched_runs_are_limited(world.stack))
    assert [(each.status, words in each.detail) for each in found] == ([(status, True)] if status else [])


def test_the_first_file_sets_no_limit_and_its_example_works():
    text = first_file(
        prefix="bp", agent="codex", group="acme", has_group_hooks=True, has_triage=True, gitlab_version=19
    )
    assert parse(text).config.groups["acme"].environment is None
    turned_on = parse(re.sub(r"# (environment:|  network:|    allow:)", r"\1", text))
    assert turned_on.config.groups["acme"].environment.network.allow == ["pypi", "npm"]
