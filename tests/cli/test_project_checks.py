"""`doctor` names the settings of groups and projects that a run would meet only later."""

import pytest

from bellpull.cli.doctor.group_checks import groups_let_jobs_in
from bellpull.cli.doctor.project_checks import PROJECTS_READ, projects_take_changes
from tests.world.changes.skip_ci import TEMPLATE, share_templates, shop_with
from tests.world.cli import RUNNING, warnings
from tests.world.world import CONFIG, SHOP

MUST_SUCCEED = {"only_allow_merge_if_pipeline_succeeds": True}
MERGED_RESULTS = {"merge_pipelines_enabled": True}
EMAIL = "service_accounts: {bellpull-developer: {email: bot@acme.example}}"


@pytest.mark.parametrize(
    ("settings", "words", "mended"),
    [
        (MUST_SUCCEED, "Pipelines must succeed", {"only_allow_merge_if_pipeline_succeeds": False}),
        (MUST_SUCCEED | {"allow_merge_on_skipped_pipeline": True}, "untested", None),
        ({"merge_method": "ff"}, "fast-forward", {"squash_option": "always"}),
        (MERGED_RESULTS | {"merge_commit_template": "Ship"}, "title", {"merge_commit_template": "%{title}"}),
    ],
)
def test_a_merge_setting_is_named_until_it_is_mended(world, settings, words, mended):
    world.api("owner").http_put(SHOP, post_data=settings)
    (warning,) = warnings(world)
    assert warning.startswith("acme/web/shop: ") and words in warning
    if mended:
        world.api("owner").http_put(SHOP, post_data=mended)
    else:
        world.apply(CONFIG + RUNNING)
    assert warnings(world) == []


@pytest.mark.parametrize(
    ("rule", "words", "remedy"),
    [
        ({"branch_name_regex": "^feature/"}, "refuses branches", "    branch_prefix: feature/\n"),
        ({"reject_non_dco_commits": True}, "sign-off", "    sign_off: true\n"),
        ({"commit_message_negative_regex": "skip ci"}, "forbids", RUNNING),
        ({"author_email_regex": "@acme.example$"}, "bellpull-developer has no", EMAIL),
    ],
)
def test_a_push_rule_is_named_until_the_configuration_fits_it(world, rule, words, remedy):
    world.api("owner").http_post(f"{SHOP}/push_rule", post_data=rule)
    (warning,) = warnings(world)
    assert words in warning
    world.apply(CONFIG + remedy)
    assert warnings(world) == []


def test_a_rule_for_messages_is_named_where_the_tier_has_rules(world):
    world.api("owner").http_post(f"{SHOP}/push_rule", post_data={"commit_message_regex": "^SHOP-"})
    assert ["commit messages" in each for each in warnings(world)] == [True]
    world.gitlab.premium = False
    assert warnings(world) == []


def test_a_shared_template_is_named_until_the_account_may_read_it(world):
    share_templates(world, "internal")
    shop_with(world, TEMPLATE)
    (warning,) = warnings(world)
    assert warning.startswith("acme/web/shop: ") and "bellpull-developer" in warning
    assert "`platform/ci`" in warning
    world.api("owner").http_put("/projects/platform%2Fci", post_data={"visibility": "public"})
    assert warnings(world) == []


def test_the_calls_are_bounded_and_the_rest_is_owned_up_to(world):
    owner = world.api("owner")
    group = owner.groups.get("acme").id
    for number in range(PROJECTS_READ + 1):
        owner.projects.create({"name": f"p{number}", "namespace_id": group})
    before = len(world.gitlab.calls)
    (finding,) = projects_take_changes(world.stack)
    assert len(world.gitlab.calls) - before == 1 + 4 * PROJECTS_READ and "not read" in finding.detail


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ({"enabled_git_access_protocol": "ssh"}, "fail", "only over SSH"),
        ({"ip_restriction_ranges": "127.0.0.0/8"}, "warn", "IP allowlist"),
    ],
)
def test_a_group_that_keeps_jobs_out_is_named(world, monkeypatch, setting, status, words):
    monkeypatch.setenv("GITLAB_OWNER_TOKEN", "sandbox-owner")
    assert list(groups_let_jobs_in(world.stack)) == []
    world.api("owner").http_put("/groups/acme", post_data=setting)
    (finding,) = groups_let_jobs_in(world.stack)
    assert finding.status == status and words in finding.detail


def test_without_an_owners_token_the_git_protocol_is_owned_up_to(world, monkeypatch):
    monkeypatch.delenv("GITLAB_OWNER_TOKEN", raising=False)
    world.api("owner").http_put("/groups/acme", post_data={"enabled_git_access_protocol": "ssh"})
    (finding,) = groups_let_jobs_in(world.stack)
    assert finding.status == "skip" and "GITLAB_OWNER_TOKEN" in finding.fix
