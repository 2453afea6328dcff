"""GitLab gives a new project its group's push rules, which can refuse the workspace's files."""

import pytest

from bellpull.cli.doctor.workspace_rules import push_rules_let_the_job_in
from tests.world.world import CONFIG, WORKSPACE

REMEDY = "Remove that project's push rules"
REFUSING = [
    {"commit_message_regex": "^SHOP-[0-9]+"},
    {"commit_message_negative_regex": "skip ci"},
    {"reject_non_dco_commits": True},
    {"author_email_regex": "@acme.example$"},
]


def findings(world):
    return [(each.status, REMEDY in each.fix) for each in push_rules_let_the_job_in(world.stack)]


@pytest.mark.parametrize("rule", REFUSING, ids=lambda rule: next(iter(rule)))
def test_a_rule_is_named_by_doctor_and_the_thread_until_it_is_removed(world, rule):
    world.ask()
    world.answer()
    world.api("owner").http_post(f"{WORKSPACE}/push_rule", post_data=rule)
    assert findings(world) == [("warn", True)]

    world.apply(CONFIG + "runner: {image: another}")
    (ending,) = world.ask().posts()
    assert "A push rule of" in ending and REMEDY in ending and "Asking again will not help" in ending

    world.api("owner").http_delete(f"{WORKSPACE}/push_rule")
    assert findings(world) == []
    thread = world.ask()
    world.answer()
    assert len(thread.posts()) == 2


def test_rules_that_the_commit_keeps_to_are_no_finding(world):
    world.gitlab.policies.push_rules = {
        "commit_message_regex": "^[A-Z]",
        "commit_message_negative_regex": "WIP",
        "author_email_regex": "@",
        "branch_name_regex": "^feature/",
        "member_check": True,
        "reject_unsigned_commits": True,
    }
    thread = world.ask()
    world.answer()
    assert len(thread.posts()) == 2 and findings(world) == []
    world.gitlab.premium = False
    assert findings(world) == []
