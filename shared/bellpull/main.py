"""The `bellpull` command. It joins the commands of `cli` to those of the sandbox, which builds on `cli`."""

import os
import sys
from importlib import metadata
from typing import Annotated

import typer

from bellpull.cli import runs, schedules, setup
from bellpull.cli.apply import apply
from bellpull.cli.deploy import deploy
from bellpull.cli.dockerfile import dockerfile
from bellpull.cli.doctor import doctor
from bellpull.cli.menu import Menu, add_commands
from bellpull.cli.pause import pause, resume
from bellpull.cli.redrive import redrive
from bellpull.cli.run import run
from bellpull.cli.schema import schema
from bellpull.cli.triggers import sync, triggers
from bellpull.cli.usage import usage
from bellpull.errors import BellpullError
from bellpull.sandbox.commands.demo import demo
from bellpull.sandbox.commands.dev import dev
from bellpull.sandbox.commands.trying import try_request

app = typer.Typer(
    help="Mention an AI agent in a thread, run it as a CI job, and get the answer there.",
    no_args_is_help=True,
    cls=Menu,
    epilog="New here? Run `bellpull demo`, then `bellpull try`. Each command has its own --help.",
    pretty_exceptions_enable=False,  # Its tracebacks can show local variables, and so tokens.
)
add_commands(app, demo, panel="Try it on this machine")
add_commands(app, try_request, name="try", panel="Try it on this machine")
add_commands(app, dev, panel="Try it on this machine")
app.add_typer(setup.app, name="setup", rich_help_panel="Set up")
add_commands(app, deploy, apply, schema, dockerfile, sync, triggers, panel="Set up")
app.add_typer(runs.app, name="runs", rich_help_panel="Operate")
app.add_typer(schedules.app, name="schedules", rich_help_panel="Operate")
add_commands(app, doctor, run, usage, pause, resume, redrive, panel="Operate")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"bellpull {metadata.version('bellpull')}")
        raise typer.Exit


@app.callback()
def _own_options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app()
    except BellpullError as error:
        typer.echo(str(error), err=True)
        sys.exit(1)
    except Exception as error:
        if os.environ.get("BELLPULL_DEBUG"):
            raise
        typer.echo(
            f"Bellpull failed unexpectedly with {type(error).__name__}. Set BELLPULL_DEBUG=1 to see where.",
            err=True,
        )
        sys.exit(1)
