"""The flows, the version that runs, and where a flow is enabled."""

import dataclasses

import pytest

from bellpull.catalog.config import Scope, Settings
from bellpull.catalog.flows import BUILT_IN, Flow
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.versions import newest_under, resolve_flow
from bellpull.catalog.view import WholeConfig
from bellpull.cli.config.file import parse
from bellpull.domain import Namespace, Project, User
from bellpull.errors import FlowError
from tests.world.world import CONFIG

PROJECT = Project(id=1, path="Acme/Web/shop", web_url="", clone_url="")
PERSON = User(id=1, username="Developer")
NEXT = {"flags": {"duo_developer_next_unstable": True}}
NOT_NEXT = {"flags": {"duo_developer_next_unstable": False}}
UNSTABLE = ("developer_unstable", "3.0.0-rc.1")


def view(scopes, **settings):
    stored = Settings(version=1, agent="a", account_ids={"a": 1, "b": 2}, **settings)
    return WholeConfig(stored, {path: Scope.model_validate(scope) for path, scope in scopes.items()})


def enabled(account="a", **more):
    return {"flows": {"developer/v1": {"service_account": account, **more}}}


def test_each_flow_has_its_feature_and_a_configuration_for_its_default_version():
    assert {reference: flow.feature_id for reference, flow in BUILT_IN.items()} == {
        "developer/v1": "duo_developer",
        "code_review/v1": "duo_code_review",
        "fix_pipeline/v1": "duo_fix_pipeline",
        "triage/v1": "duo_triage",
        "convert_to_gl_ci/v1": "duo_convert_to_gl_ci",
        "sast_fp_detection/v1": "duo_sast_fp_detection",
        "secrets_fp_detection/v1": "duo_secrets_fp_detection",
        "resolve_sast_vulnerability/v1": "duo_resolve_sast_vulnerability",
        "software_development": "duo_software_development",
    }
    assert len({flow.configs()[flow.flow_version].instructions for flow in BUILT_IN.values()}) == len(
        BUILT_IN
    )


@pytest.mark.parametrize("container", [PROJECT, Namespace(path="acme/web/shop")])
@pytest.mark.parametrize(
    ("scopes", "settings", "asked", "expected"),
    [
        ({}, {}, None, ("developer", "2.1.0")),
        ({"acme": enabled(pinned_version_prefix="1")}, {}, None, ("developer", "1.0.0")),
        ({"acme": enabled(pinned_version_prefix="1")}, {}, "2.0.0", ("developer", "2.0.0")),
        ({"acme": enabled(pinned_version_prefix="1") | NEXT}, {}, "1.0.0", UNSTABLE),
        (
            {"acme": enabled(pinned_version_prefix="1"), "acme/web": enabled()},
            {},
            None,
            ("developer", "2.1.0"),
        ),
        ({"acme/web/shop": NEXT}, {}, None, UNSTABLE),
        ({"acme/other": NEXT}, {}, None, ("developer", "2.1.0")),
        ({"acme": NEXT, "acme/web/shop": NOT_NEXT}, {}, None, ("developer", "2.1.0")),
        ({}, NEXT, None, UNSTABLE),
        ({"acme/web/shop": NOT_NEXT}, {"users": {"developer": NEXT}}, None, UNSTABLE),
        ({}, {"users": {"guest": NEXT}}, None, ("developer", "2.1.0")),
    ],
)
def test_the_order_of_version_resolution(container, scopes, settings, asked, expected):
    resolved = resolve_flow(
        view(scopes, **settings).at(container.path), "developer/v1", version=asked, user=PERSON
    )
    assert (resolved.flow_config_id, resolved.flow_version) == expected
    assert resolved.flow.feature_id == "duo_developer"


def test_the_pipeline_fix_has_a_rollout_of_its_own():
    config = view({"acme": {"flags": {"fix_pipeline_next": True}}})
    resolved = resolve_flow(config.at(PROJECT.path), "fix_pipeline/v1", version=None, user=None)
    assert (resolved.flow_config_id, resolved.flow.feature_id) == ("fix_pipeline_next", "duo_fix_pipeline")


@pytest.mark.parametrize(
    ("pin", "version"), [("1", "1.10.0"), ("1.1", "1.1.2"), ("1.10", "1.10.0"), ("1.9.0", "1.9.0")]
)
def test_a_pin_compares_whole_numbers(monkeypatch, pin, version):
    monkeypatch.setattr(
        Flow, "configs", lambda _: dict.fromkeys(["1.10.0", "1.1.0", "1.1.2", "1.9.0", "10.0.0"])
    )
    assert newest_under(dataclasses.replace(BUILT_IN["developer/v1"]), pin) == version


@pytest.mark.parametrize(("pin", "asked"), [("7", None), (None, "7.0.0")])
def test_a_version_that_matches_nothing_lists_those_there_are(pin, asked):
    with pytest.raises(FlowError, match=r"It has 1\.0\.0, 2\.0\.0, 2\.1\.0\."):
        resolve_flow(
            view({"acme": enabled(pinned_version_prefix=pin)}).at(PROJECT.path),
            "developer/v1",
            version=asked,
            user=None,
        )


@pytest.mark.parametrize(
    ("scopes", "account"),
    [
        ({"acme": enabled()}, "a"),
        ({"acme": enabled(), "acme/web": enabled("b")}, "b"),
        ({"acme/web": enabled("b"), "acme/web/shop": enabled()}, "a"),
        ({"acme/we": enabled()}, None),
        ({"acme": enabled(), "acme/web/shop": {"enabled": False}}, None),
        ({"acme": enabled(), "acme/web/shop": enabled(None, enabled=False)}, None),
        ({"acme": enabled(), "acme/web": {"enabled": False}, "acme/web/shop": enabled("b")}, "b"),
    ],
)
def test_the_nearest_enablement_wins(scopes, account):
    consumer = view(scopes).at(PROJECT.path).consumer("developer/v1")
    assert (consumer and consumer.service_account.username) == account


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        (
            "fix_pipeline/v1: {service_account: x, pinned_version_prefix: 1.10}",
            r"matches 1\.10\. It has 1\.0\.0",
        ),
        ("fix_pipeline/v1: {service_account: x, triggers: {mention: true}}", "It has pipeline_hooks"),
        ("fix_pipeline/v1: {}", "Add `service_account`"),
        ("fix_pipeline/v1: {service_account: bellpull}", "is the assistant account"),
    ],
)
def test_an_enablement_that_cannot_work_is_refused_with_its_line(entry, problem):
    with pytest.raises(ConfigError, match=rf":{CONFIG.count(chr(10)) + 1}: .*{problem}"):
        parse(f"{CONFIG}      {entry}\n", "bellpull.yaml")


def test_one_account_cannot_answer_one_event_with_two_flows():
    with pytest.raises(ConfigError, match="both answer"):
        parse(CONFIG.replace("bellpull-reviewer", "bellpull-developer"), "bellpull.yaml")
