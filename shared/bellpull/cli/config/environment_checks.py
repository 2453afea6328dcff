"""Checks that the runner can provide each `environment`."""

from collections.abc import Iterator

from bellpull.catalog.config import Config, JobEnvironment
from bellpull.catalog.images import holds_image
from bellpull.catalog.problems import Finding, Location


def _environments(config: Config) -> Iterator[tuple[Location, JobEnvironment]]:
    for path, scope in config.scopes.items():
        if scope.environment:
            yield ("groups" if path in config.groups else "projects", path, "environment"), scope.environment


def codebuild_can_give_the_environment(config: Config) -> Iterator[Finding]:
    for at, environment in _environments(config) if config.runner.type == "codebuild" else ():
        if environment.services:
            fix = "Start the server in `install` or `setup`, or use `runner: {type: gitlab_ci}`."
            yield (*at, "services"), f"CodeBuild has no service containers. {fix}"
        if "$" in (environment.image or ""):
            yield (*at, "image"), "CodeBuild expands no variable in an image's name. Write it out."
        if environment.runner_tags:
            fix = "Remove this, or use `runner: {type: gitlab_ci}`."
            yield (*at, "runner_tags"), f"Tags select a GitLab runner, and jobs run in CodeBuild. {fix}"
        if not environment.as_root:
            yield (*at, "as_root"), "Bellpull cannot choose the user of a build in CodeBuild. Remove this."


def images_are_outside_the_workspace(config: Config) -> Iterator[Finding]:
    for at, environment in _environments(config):
        images = {"image": [environment.image]} | {
            "services": [each if isinstance(each, str) else each.name for each in environment.services]
        }
        for key, names in images.items():
            if any(holds_image(str(at[1]).partition("/")[0], name) for name in names):
                yield (
                    (*at, key),
                    "This image is in the workspace project's registry, which is turned off because "
                    "an agent could write to it. Move the image to another project.",
                )
