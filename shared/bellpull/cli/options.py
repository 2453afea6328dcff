"""The options that commands share. A command gets them by taking one of these classes as `options`."""

import shlex
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import typer

from bellpull.cli.stack import DEFAULT_STACK, Stack, open_stack

WHERE = "Which deployment"


@dataclass
class OutputOptions:
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False


@dataclass
class StackOptions(OutputOptions):
    stack_name: Annotated[
        str,
        typer.Option(
            "--stack", envvar="BELLPULL_STACK", help="The CloudFormation stack.", rich_help_panel=WHERE
        ),
    ] = DEFAULT_STACK
    region: Annotated[
        str | None,
        typer.Option(help="The AWS region. By default AWS_REGION, or the profile's.", rich_help_panel=WHERE),
    ] = None
    profile: Annotated[str | None, typer.Option(help="The AWS profile.", rich_help_panel=WHERE)] = None

    @cached_property
    def stack(self) -> Stack:
        return open_stack(self.stack_name, self.region, self.profile)

    def on_this_stack(self, command: str) -> str:
        """Add the chosen stack's options to a suggested command, so that it acts on the same stack."""
        name = None if self.stack_name == DEFAULT_STACK else self.stack_name
        chosen = {"--stack": name, "--region": self.region, "--profile": self.profile}
        return " ".join([command, *(shlex.join([flag, value]) for flag, value in chosen.items() if value)])
