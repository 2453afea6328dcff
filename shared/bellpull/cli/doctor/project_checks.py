"""Checks for project settings that block a commit or a merge, or that run the agent's code."""

from collections import defaultdict
from collections.abc import Iterator

from bellpull.catalog.versions import resolve_flow
from bellpull.catalog.view import PlaceConfig, WholeConfig
from bellpull.changes import shared_ci
from bellpull.changes.skip_ci import COMMAND, SKIP_CI, SkippedCi
from bellpull.cli.doctor import execution_policies, push_rules
from bellpull.cli.doctor.finding import CheckResult, Problem, fine
from bellpull.cli.doctor.gitlab_checks import as_manager
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab.api import GitLab
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import Project

PROJECTS_READ = 20


def projects_take_changes(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    projects, has_more = _sample(config, gitlab)
    found: dict[Problem, list[str]] = defaultdict(list)
    for project in projects:
        place = config.at(project.path)
        for problem in (*_problems(gitlab, project, place), *_include_problems(stack, project, place)):
            found[problem].append(project.path)
    for (detail, fix), paths in found.items():
        yield CheckResult("warn", f"{', '.join(paths)}: {detail}", fix)
    if has_more or not found:
        others = " Other projects were not read." if has_more else ""
        yield fine(f"Merge settings and push rules were read for {len(projects)} projects.{others}")


def _problems(gitlab: GitLab, project: Project, place: PlaceConfig) -> Iterator[Problem]:
    yield from _merge_problems(gitlab, project, place)
    if (rules := push_rules.read(gitlab, project.id)) is not None:  # Policies need a paid tier too.
        committers = _committers(place)
        yield from push_rules.problems_for_agents(rules, place, committers)
        yield from execution_policies.problems(gitlab, project, place, committers)


def _include_problems(stack: Stack, project: Project, place: PlaceConfig) -> Iterator[Problem]:
    """Yield a problem for each committing account that cannot read the CI file's includes.

    This takes a call for each account, from that account's own rate limit.
    """
    for name in _committers(place):
        if error := shared_ci.access_error(stack.gitlab.acting_as(name), project.id):
            yield (
                f"The pipelines that {name} starts fail, because it cannot read an include. {error}",
                f"Make {name} a Reporter of the included project. Where GitLab does not allow that, "
                f'use its "Run pipeline" button after `@ACCOUNT {COMMAND}`.',
            )


def _sample(config: WholeConfig, gitlab: GitLab) -> tuple[list[Project], bool]:
    """Return the newest projects, and whether there are more. Each configured place gets an equal share."""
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
        for each in place.enabled_flows()
        if resolve_flow(place, each.flow, version=None, user=None).config.may_change != "nothing"
    }
    return sorted(accounts)


def _merge_problems(gitlab: GitLab, project: Project, place: PlaceConfig) -> Iterator[Problem]:
    if place.merged.run_pipelines:
        return
    settings = gitlab.merge_settings(project.id)
    skipped = SkippedCi("", settings, project.has_merged_results_pipelines)
    start = f"Comment `@ACCOUNT {COMMAND}` on the agent's merge requests before merging"
    if skipped.runs_anyway:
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
    if settings.merge_method == "ff" and not (skipped.wants_squash and settings.squash_option == "always"):
        yield (
            f"A fast-forward merge can carry {SKIP_CI} to the target branch, and skip its pipeline.",
            f"{start}, or require squashing, with a template that copies no commit messages.",
        )
