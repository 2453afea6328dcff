"""The check of branch rules that cover the workspace, but that Bellpull does not replace."""

from collections.abc import Iterator

from bellpull.cli.doctor.finding import CheckResult, failure
from bellpull.cli.stack import Stack
from bellpull.identity.push_rights import protections_of
from bellpull.runners.workspace_branch import admits_developers
from bellpull.runners.workspace_project import find_workspace


def no_other_rule_opens_it(stack: Stack) -> Iterator[CheckResult]:
    config = stack.configuration()
    gitlab = stack.gitlab.acting_as(config.settings.manager_account)
    for group in config.groups if config.settings.runner.type == "gitlab_ci" else ():
        project = find_workspace(gitlab, group)
        if project is None or project.default_branch is None:
            continue
        for rule in protections_of(gitlab, project.id, project.default_branch):
            if (rule.inherited or rule.name != project.default_branch) and admits_developers(rule):
                yield failure(
                    f"The rule `{rule.name}` of {group if rule.inherited else project.path} lets Developers "
                    f"change the job in {project.path}, and so read the model's key.",
                    "Limit that rule to Maintainers, or narrow it so that it does not cover this branch.",
                )
