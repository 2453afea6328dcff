"""The commands store no setting that the deployed stack does not know, and name one that is stored."""

from pathlib import Path

import pytest

from bellpull.catalog.problems import ConfigError
from bellpull.cli.config.revisions import OUTPUT, newest_revision, revisions
from bellpull.cli.doctor.aws_checks import configuration_is_applied
from tests.world import aws
from tests.world.formats.settings import known_names
from tests.world.world import CONFIG

FIRST, SECOND = ["GitLabUrl"], ["GitLabUrl", "SecretStore"]
REVIEWER = "{service_account: bellpull-reviewer"


def deployed_from(world, parameters):
    """As one of the two releases whose stacks tell no revision."""
    del world.stack.outputs[OUTPUT]
    world.stack.description = {"Parameters": [{"ParameterKey": name} for name in parameters]}


def test_every_setting_has_its_revision_and_the_template_tells_the_newest():
    how = "Run `.venv/bin/python -m tests.formats.list_settings`."
    assert known_names().difference(revisions()) == set(), how
    assert aws.TEMPLATE["Outputs"][OUTPUT]["Value"] == str(newest_revision()), how


@pytest.mark.parametrize(
    ("release", "text", "line", "named"),
    [
        (FIRST, CONFIG + "withhold_variables: true\n", 13, "withhold_variables"),
        (SECOND, CONFIG + "root_on_kubernetes: true\n", 13, "root_on_kubernetes"),
        (FIRST, CONFIG + "whatsapp: {project: acme/vault, namespace: acme}\n", 13, "whatsapp"),
        (
            FIRST,
            CONFIG + "projects:\n  acme/vault:\n    sign_off: true\n",
            15,
            "projects.acme/vault.sign_off",
        ),
        # A default is stored here, since it overrides what is inherited.
        (
            FIRST,
            CONFIG + "    environment: {as_root: true}\n",
            13,
            "groups.acme.environment",
        ),
        (
            SECOND,
            CONFIG.replace('"true"', '"true", isolate: true, model_headers: {X-Team: a}'),
            4,
            "agents.test.model_headers",
        ),
        (
            FIRST,
            CONFIG + "flows:\n  mine: {instructions: Go., triggers: [mention, label]}\n",
            14,
            "flows.mine.triggers: label",
        ),
        (
            FIRST,
            CONFIG.replace(REVIEWER, REVIEWER + ", triggers: {merge_request_push: true}"),
            12,
            "groups.acme.flows.code_review/v1.triggers.merge_request_push",
        ),
        (
            FIRST,
            CONFIG.replace(REVIEWER, REVIEWER + ", pinned_version_prefix: '2'"),
            12,
            "groups.acme.flows.code_review/v1.pinned_version_prefix: 2",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_newer_setting_is_refused_at_its_line_and_nothing_is_written(world, release, text, line, named):
    deployed_from(world, release)
    stored = world.stack.store.config.all()
    with pytest.raises(ConfigError) as refusal:
        world.apply(text)
    assert str(refusal.value) == (
        f"bellpull.yaml:{line}: The stack in-process runs an earlier release, which does not know `{named}`. "
        "Run `bellpull deploy` first."
    )
    assert world.stack.store.config.all() == stored


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        ("settings.agents.*.preset=codex", CONFIG.replace("agent: test", "agent: codex"), "`agent: codex`"),
        (
            "settings.agents.*.preset=codex",
            CONFIG.replace('command: "true"', "preset: codex"),
            "preset: codex",
        ),
        ("flow=code_review/v1", CONFIG, "`groups.acme.flows.code_review/v1`"),
        ("scope.hooks=group", CONFIG, "`groups.acme.hooks: group`"),
    ],
    ids=["preset by name", "preset", "flow", "choice"],
)
def test_a_value_of_a_later_revision_is_refused_until_the_stack_has_it(world, monkeypatch, name, text, named):
    later = newest_revision() + 1
    monkeypatch.setitem(revisions(), name, later)
    with pytest.raises(ConfigError, match="earlier release") as refusal:
        world.apply(text)
    assert named in str(refusal.value)
    world.stack.outputs[OUTPUT] = str(later)
    world.apply(text)


@pytest.mark.parametrize(
    ("release", "more"),
    [
        (FIRST, "withhold_variables: false\nlimits: {concurrent_runs: 3}\n"),
        (SECOND, "withhold_variables: true\n"),
    ],
)
def test_what_an_old_stack_knows_is_applied_and_so_is_a_new_setting_at_its_default(world, release, more):
    deployed_from(world, release)
    assert world.apply(CONFIG + more).changes


@pytest.mark.parametrize("has_file", [True, False])
def test_setup_says_to_deploy_before_it_changes_anything(command, bare_world, has_file):
    deployed_from(bare_world, FIRST)
    if has_file:
        Path("bellpull.yaml").write_text(CONFIG + "withhold_variables: true\n")
    secrets = repr(bare_world.secrets)
    result = command("setup", "gitlab", "--group", "acme", "--yes", GITLAB_OWNER_TOKEN="sandbox-owner")
    assert result.message.endswith("Run `bellpull deploy` first.")
    assert (aws.rows(), repr(bare_world.secrets), Path("bellpull.yaml").exists()) == ([], secrets, has_file)


def test_doctor_names_what_a_stack_has_forgotten_in_a_rollback(world):
    world.apply(CONFIG + "    sign_off: true\nwithhold_variables: true\n")
    deployed_from(world, FIRST)
    (finding,) = configuration_is_applied(world.stack)
    assert finding.status == "fail" and "`bellpull deploy`" in finding.fix
    assert "`sign_off` of acme" in finding.detail and "`withhold_variables`" in finding.detail
    world.apply(CONFIG)
    assert [finding.status for finding in configuration_is_applied(world.stack)] == ["ok"]


@pytest.mark.parametrize(("ahead", "who"), [(0, "The stack does not know"), (1, "This command is older")])
def test_doctor_names_a_setting_that_it_does_not_know_itself(world, ahead, who):
    store = world.stack.store.config
    store.write({"scope:acme": store.all()["scope:acme"] | {"limits": {"tokens_per_run": 5}}})
    world.stack.outputs[OUTPUT] = str(newest_revision() + ahead)
    (finding,) = configuration_is_applied(world.stack)
    assert finding.detail.startswith(who) and "`limits.tokens_per_run` of acme" in finding.detail
