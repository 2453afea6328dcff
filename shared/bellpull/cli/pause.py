"""`bellpull pause` and `bellpull resume`."""

import json
from typing import Annotated

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.stack import Stack
from bellpull.store.admin_requests import Pause
from bellpull.trigger.limits import EVERYTHING


def set_pause(stack: Stack, state: Pause, as_json: bool) -> None:
    stack.store.pauses.put(EVERYTHING, state)
    summary = "New runs are refused. Runs under way go on." if state.paused else "New runs start again."
    typer.echo(json.dumps(state.model_dump()) if as_json else summary)


def pause(
    options: StackOptions,
    note: Annotated[str, typer.Option(help="A sentence for the people who are refused.")] = "",
) -> None:
    """Refuse all new runs, wherever they are asked for."""
    set_pause(options.stack, Pause(paused=True, note=note[:300]), options.as_json)


def resume(options: StackOptions) -> None:
    """Let new runs start again."""
    set_pause(options.stack, Pause(paused=False), options.as_json)
