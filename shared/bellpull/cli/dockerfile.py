"""`bellpull dockerfile`: an image that has the agent, so that jobs need not download it."""

import json
from typing import Annotated

import typer

from bellpull.catalog.images import SMALL_IMAGE, is_image
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import quoted
from bellpull.cli.options import OutputOptions
from bellpull.errors import BellpullError
from bellpull.runners.dockerfile import dockerfile_for


def dockerfile(
    options: OutputOptions,
    agent: Annotated[str, typer.Option(help=f"The preset: {', '.join(PRESETS)}.")] = "claude-code",
    base: Annotated[
        str | None,
        typer.Option("--from", metavar="IMAGE", help="The image to build on. By default, a small one."),
    ] = None,
) -> None:
    """Print a Dockerfile that puts the pinned agent into an image, so that jobs do not download it."""
    if agent not in PRESETS:
        raise BellpullError(f"There is no preset {agent}. Choose from {', '.join(PRESETS)}.")
    if base is not None and not is_image(base):
        raise BellpullError(f"{quoted(base)} is no image. Give --from a plain name, such as ruby:3.4.")
    preset = PRESETS[agent]
    text = dockerfile_for(preset, base or (preset.image if preset.also_needs else SMALL_IMAGE))
    if options.as_json:
        typer.echo(json.dumps({"agent": agent, "version": preset.version, "dockerfile": text}, indent=2))
    else:
        typer.echo(text, nl=False)
