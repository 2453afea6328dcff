"""Checks of the rules that cover the workspace, but that Bellpull does not replace."""

from collections.abc import Iterator

from bellpull.cli.doctor import push_rules
from bellpull.cli.doctor.finding import CheckResult, failure
from bellpull.cli.doctor.gitlab_checks import workspaces
from bellpull.cli.stack import Stack
from bellpull.identity.push_rights import protections_of
from bellpull.runners.gitlab.workspace import COMMIT_MESSAGE, REMOVE_PUSH_RULES
from bellpull.runners.gitlab.workspace_branch import admits_developers


def no_other_rule_opens_it(stack: Stack) -> Iterator[CheckResult]:
    for _, gitlab, project in workspaces(stack):
        if project.default_branch is None:
            continue
        for rule in protections_of(gitlab, project.id, project.default_branch):
            if (rule.inherited or rule.name != project.default_branch) and admits_developers(rule):
                yield failure(
                    f"The rule `{rule.name}` of {project.group if rule.inherited else project.path} lets "
                    f"Developers change the job in {project.path}, and so read the model's key.",
                    "Limit that rule to Maintainers, or narrow it so that it does not cover this branch.",
                )


def push_rules_let_the_job_in(stack: Stack) -> Iterator[CheckResult]:
    for _, gitlab, project in workspaces(stack):
        rules = push_rules.read(gitlab, project.id)
        if rules and push_rules.refuse(rules, COMMIT_MESSAGE, gitlab.commit_identity()[1]):
            yield CheckResult(
                "warn",
                f"A push rule of {project.path} refuses the job's files, so runs fail when those change.",
                REMOVE_PUSH_RULES,
            )
