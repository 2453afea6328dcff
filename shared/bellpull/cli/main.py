"""The `bellpull` command."""

import os
import sys

import typer

from bellpull.cli import runs, setup
from bellpull.cli.apply import apply
from bellpull.cli.demo import demo
from bellpull.cli.dev import dev
from bellpull.cli.doctor import doctor
from bellpull.cli.pause import pause, resume
from bellpull.cli.redrive import redrive
from bellpull.cli.run import run
from bellpull.cli.schema import schema
from bellpull.cli.triggers import sync, triggers
from bellpull.cli.usage import usage
from bellpull.errors import BellpullError

app = typer.Typer(
    help="Mention an AI agent in a thread, run it as a CI job, and get the answer there.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # Its tracebacks can show local variables, and so tokens.
)
app.command()(demo)
app.command()(dev)
app.add_typer(setup.app, name="setup")
app.command()(doctor)
app.add_typer(runs.app, name="runs")
app.command()(usage)
app.command()(apply)
app.command()(schema)
app.command()(pause)
app.command()(resume)
app.command()(redrive)
app.command()(run)
app.command()(sync)
app.command()(triggers)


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
