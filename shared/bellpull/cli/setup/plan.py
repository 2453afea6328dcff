"""A list of steps that is shown before it is carried out."""

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import typer

from bellpull.errors import BellpullError


@dataclass(frozen=True)
class SetupStep:
    description: str
    action: Callable[[], object]


def carry_out(
    steps: Sequence[SetupStep], *, yes: bool, dry_run: bool, as_json: bool, then: Sequence[str]
) -> None:
    typer.echo("The plan:", err=True)
    for number, step in enumerate(steps, 1):
        typer.echo(f"  {number:2}. {step.description}", err=True)
    if not dry_run:
        if not yes and not sys.stdin.isatty():
            raise BellpullError("Nothing was changed. Add --yes to carry the plan out.")
        if not yes and not typer.confirm("Go ahead?", err=True):
            raise BellpullError("Nothing was changed.")
        for number, step in enumerate(steps, 1):
            typer.echo(f"[{number}/{len(steps)}] {step.description}", err=True)
            try:
                step.action()
            except BellpullError as error:
                raise BellpullError(
                    f"{error}\nThe earlier steps are done. Run the command again to go on."
                ) from error
    if as_json:
        typer.echo(
            json.dumps(
                {"done": not dry_run, "steps": [step.description for step in steps], "next": then}, indent=2
            )
        )
    elif not dry_run:
        typer.echo("\n".join(["Done. Next:", *(f"  {line}" for line in then)]))
