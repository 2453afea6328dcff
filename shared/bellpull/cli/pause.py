"""`bellpull pause` and `bellpull resume`."""

import json
from typing import Annotated

import typer

from bellpull.cli.stack import (
    DEFAULT_STACK,
    JsonOption,
    ProfileOption,
    RegionOption,
    Stack,
    StackOption,
    open_stack,
)
from bellpull.store.records import Pause
from bellpull.trigger.limits import EVERYTHING


def set_pause(stack: Stack, state: Pause, as_json: bool) -> None:
    stack.store.pauses.put(EVERYTHING, state)
    summary = "New runs are refused. Runs under way go on." if state.paused else "New runs start again."
    typer.echo(json.dumps(state.model_dump()) if as_json else summary)


def pause(
    note: Annotated[str, typer.Option(help="A sentence for the people who are refused.")] = "",
    as_json: JsonOption = False,
    stack_name: StackOption = DEFAULT_STACK,
    region: RegionOption = None,
    profile: ProfileOption = None,
) -> None:
    """Refuse all new runs, on every surface."""
    set_pause(open_stack(stack_name, region, profile), Pause(paused=True, note=note[:300]), as_json)


def resume(
    as_json: JsonOption = False,
    stack_name: StackOption = DEFAULT_STACK,
    region: RegionOption = None,
    profile: ProfileOption = None,
) -> None:
    """Let new runs start again."""
    set_pause(open_stack(stack_name, region, profile), Pause(paused=False), as_json)
