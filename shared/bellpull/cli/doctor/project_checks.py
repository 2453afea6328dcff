"""Settings of groups and projects that stand in the way of a clone, a commit or a merge."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from bellpull.catalog.versions import resolve_flow
from bellpull.catalog.view import PlaceConfig, WholeConfig
from bellpull.changes.holding import COMMAND, SKIP_CI, Hold
from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.doctor.gitlab_checks import as_manager
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab_api import GitLab
from bellpull.clients.gitlab_transport import segment, suppress_refusal
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Project

PROJECTS_READ = 20
_Problem = tuple[str, str]


def groups_let_jobs_in(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    token = os.environ.get("GITLAB_OWNER_TOKEN")  # Only an Owner is shown the protocol.
    for group in config.groups:
        reader = stack.gitlab_with(token) if token else gitlab
        found = reader.call("get", f"/groups/{segment(group)}", with_projects="false")
        if found.get("enabled_git_access_protocol") == "ssh":
            yield failure(
                f"{group} allows git only over SSH, and jobs clone over HTTPS.",
                'Allow HTTPS too, under Settings > General, "Enabled Git access protocols".',
            )
        if found.get("ip_restriction_ranges"):
            yield CheckResult(
                "warn",
                f"{group} has an IP allowlist. Requests are lost unless it has the stack's address.",
                "Deploy in a VPC with a fixed NAT address, and allow that address and the runners'.",
            )


def projects_take_changes(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    projects, has_more = _sample(config, gitlab)
    found: dict[_Problem, list[str]] = defaultdict(list)
    for project in projects:
        place, rules = config.at(project.path), None
        with suppress_refusal(403, 404):  # Push rules need a paid tier.
            rules = gitlab.call("get", f"/projects/{project.id}/push_rule")
        for problem in (*_merge_problems(gitlab, project, place), *_rule_problems(rules or {}, place)):
            found[problem].append(project.path)
    for (detail, fix), paths in found.items():
        yield CheckResult("warn", f"{', '.join(paths)}: {detail}", fix)
    if has_more or not found:
        others = " Other projects were not read." if has_more else ""
        yield fine(f"Merge settings and push rules were read for {len(projects)} projects.{others}")


def _sample(config: WholeConfig, gitlab: GitLab) -> tuple[list[Project], bool]:
    """The newest projects, with an equal share for each configured place, and whether there are more."""
    roots = config.roots[:PROJECTS_READ]
    projects, has_more = [], len(roots) < len(config.roots)
    for root in roots:
        if single := (gitlab.project(root) if "/" in root else None):
            projects.append(single)
        else:
            share = PROJECTS_READ // len(roots)
            page, is_cut = gitlab.group_projects(root, page=1, per_page=share, newest_first=True)
            projects += page
            has_more |= is_cut
    served = (each for each in projects if each.path != f"{each.group}/{WORKSPACE_NAME}")
    return [each for each in served if _committers(config.at(each.path))], has_more


def _committers(place: PlaceConfig) -> list[str]:
    accounts = {
        each.service_account.username
        for each in place.consumers()
        if resolve_flow(place, each.flow, version=None, user=None).config.may_change != "nothing"
    }
    return sorted(accounts)


def _merge_problems(gitlab: GitLab, project: Project, place: PlaceConfig) -> Iterator[_Problem]:
    if place.run_pipelines:
        return
    settings = gitlab.merge_settings(project.id)
    hold = Hold("", settings, project.has_merged_results_pipelines)
    start = f"Comment `@ACCOUNT {COMMAND}` on the agent's merge requests before merging"
    if hold.is_leaky:
        yield (
            "The merge commit template leaves out the title, so merged results pipelines cannot be held "
            "back, and Bellpull opens no merge request.",
            "Put `%{title}` into the template.",
        )
    if settings.only_allow_merge_if_pipeline_succeeds and settings.allow_merge_on_skipped_pipeline:
        yield (
            "Skipped pipelines count as success, so the agent's changes can merge untested.",
            'Turn off "Skipped pipelines are considered successful".',
        )
    elif settings.only_allow_merge_if_pipeline_succeeds:
        yield "Pipelines must succeed, and the agent's commits start none.", f"{start}."
    if settings.merge_method == "ff" and not (hold.wants_squash and settings.squash_option == "always"):
        yield (
            f"A fast-forward merge can carry {SKIP_CI} to the target branch, and skip its pipeline.",
            f"{start}, or require squashing, with a template that copies no commit messages.",
        )


def _rule_problems(rules: Mapping[str, Any], place: PlaceConfig) -> Iterator[_Problem]:
    if _fits(rules.get("branch_name_regex"), f"{place.branch_prefix}fix-0123abcd") is False:
        yield (
            f"A push rule refuses branches like {place.branch_prefix}fix-0123abcd.",
            "Set `branch_prefix` in bellpull.yaml to one that the rule allows.",
        )
    if rules.get("reject_non_dco_commits") and not place.sign_off:
        yield "A push rule asks for a sign-off.", "Set `sign_off: true` in bellpull.yaml."
    if rules.get("commit_message_regex"):
        yield (
            "A push rule sets the form of commit messages, which the agent writes.",
            "See that the project's AGENTS.md states the rule.",
        )
    if not place.run_pipelines and _fits(rules.get("commit_message_negative_regex"), f"Fix {SKIP_CI}"):
        yield (
            f"A push rule forbids {SKIP_CI}, which holds CI back from the agent's commits.",
            "Change the rule, or set `run_pipelines: true`, which runs the agent's code unread.",
        )
    for account in _committers(place) if rules.get("author_email_regex") else ():
        email = place.email_of(account)
        if email is None or _fits(rules["author_email_regex"], email) is False:
            yield (
                f"A push rule limits authors' addresses, and {account} has no `email` that fits it.",
                f"Set `service_accounts.{account}.email` in bellpull.yaml, and run `bellpull setup gitlab`.",
            )


def _fits(pattern: str | None, text: str) -> bool | None:
    """`None` without a rule, or for syntax that only GitLab's RE2 knows."""
    try:
        return re.search(pattern, text) is not None if pattern else None
    except re.error:
        return None
