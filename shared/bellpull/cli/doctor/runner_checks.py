"""Checks that a runner will take the job."""

from collections.abc import Iterator

from bellpull.catalog.view import WholeConfig
from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.doctor.gitlab_checks import workspaces
from bellpull.cli.stack import Stack, deploy_command
from bellpull.runners.gitlab.availability import runner_obstacle


def runner_takes_the_job(stack: Stack) -> Iterator[CheckResult]:
    if stack.configuration().settings.runner.type == "codebuild":
        if "CodeBuildProjectName" in stack.outputs:
            yield fine("Jobs run in CodeBuild.")
        else:
            yield failure(
                "bellpull.yaml chooses CodeBuild, which the stack lacks.",
                f"Run {deploy_command('EnableCodeBuild')}.",
            )
    for config, gitlab, project in workspaces(stack):
        tags, branch = config.settings.runner.tags, project.default_branch or "main"
        for own_tags, place in _places_by_tags(config, project.group).items():
            if found := runner_obstacle(gitlab, project.id, branch, tags, own_tags):
                detail = f"{place if own_tags else project.path}: {found.detail}"
                yield CheckResult("fail" if found.is_certain else "warn", detail, found.fix)
            else:
                job = f"the job of {place}" if own_tags else "its job"
                yield fine(f"{project.path} has a runner online that takes {job}.")
    yield from _images_start_as_root(stack)


def _places_by_tags(config: WholeConfig, group: str) -> dict[tuple[str, ...], str]:
    """Return each list of `runner_tags` that holds somewhere in a group, with the first such place."""
    places: dict[tuple[str, ...], str] = {}
    for path in sorted(config.scopes):
        if path.partition("/")[0] == group and not (place := config.at(path)).opted_out:
            places.setdefault(tuple(place.environment.runner_tags), path)
    return places


def _images_start_as_root(stack: Stack) -> Iterator[CheckResult]:
    configuration = stack.configuration()
    settings, environments = (
        configuration.settings,
        (each.environment for each in configuration.scopes.values()),
    )
    has_own_image = any(
        each and each.as_root and (each.image or each.allowed_images) for each in environments
    )
    if has_own_image and settings.runner.type == "gitlab_ci" and not settings.root_on_kubernetes:
        yield CheckResult(
            "warn",
            "On a Kubernetes runner, an image that names a `USER` runs its agent without isolation.",
            "With GitLab 18.0 and Runner 17.11 or later, add `root_on_kubernetes: true` at the top of "
            'bellpull.yaml. A Kubernetes runner also needs "0" in its `allowed_users`.',
        )
