"""Who may push to a branch, by the rules that GitLab lists."""

from types import SimpleNamespace

import pytest

from bellpull.clients.gitlab.models import Branch, Protection
from bellpull.domain import Role
from bellpull.identity.push_rights import may_push

USER = 7
DEVELOPERS, MAINTAINERS = {"access_level": Role.DEVELOPER}, {"access_level": Role.MAINTAINER}


def may(role, rules, *, protected=True):
    """`rules` has, for each pattern, the entries of those who may push to `release/1.0`."""
    listed = [Protection(name=name, push_access_levels=levels) for name, levels in rules.items()]
    branch = Branch(name="release/1.0", protected=protected, commit={"id": "a"})
    return may_push(SimpleNamespace(protections=lambda _: listed), 1, branch, USER, role)


def test_it_takes_a_developer_whatever_the_rules_say():
    assert may(Role.DEVELOPER, {}, protected=False)
    assert not may(Role.DEVELOPER - 1, {}, protected=False)
    assert not may(Role.REPORTER, {"*": [{"user_id": USER}]})


@pytest.mark.parametrize(
    ("entries", "is_admitted"),
    [
        ([DEVELOPERS], True),
        ([MAINTAINERS], False),
        ([MAINTAINERS, DEVELOPERS], True),
        ([{"access_level": Role.NONE}], False),
        ([{}], False),
        ([], False),
        ([MAINTAINERS | {"user_id": USER}], True),
        ([DEVELOPERS | {"user_id": USER + 1}], False),
        ([DEVELOPERS | {"group_id": USER}], False),
        ([DEVELOPERS | {"deploy_key_id": USER}], False),
    ],
)
def test_a_protected_branch_admits_a_developer_by_role_or_by_name(entries, is_admitted):
    assert may(Role.DEVELOPER, {"release/1.0": entries}) is is_admitted


@pytest.mark.parametrize(
    ("pattern", "covers"),
    [("*", True), ("re*/*.0", True), ("release", False), ("release.1.0", False), ("release/1.?", False)],
)
def test_any_rule_that_covers_the_whole_name_can_admit(pattern, covers):
    assert may(Role.DEVELOPER, {"release/1.0": [MAINTAINERS], pattern: [DEVELOPERS]}) is covers
