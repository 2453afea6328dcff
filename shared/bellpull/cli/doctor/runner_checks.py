"""Checks that a runner will take the job."""

from collections.abc import Iterator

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
        tags = config.settings.runner.tags
        if found := runner_obstacle(gitlab, project.id, project.default_branch or "main", tags):
            detail = f"{project.path}: {found.detail}"
            yield CheckResult("fail" if found.is_certain else "warn", detail, found.fix)
        else:
            yield fine(f"{project.path} has a runner online that takes its job.")
    yield from _images_start_as_root(stack)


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
