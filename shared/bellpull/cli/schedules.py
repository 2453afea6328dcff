"""`bellpull schedules`: list the schedules, and take a turn now."""

import json
from typing import Annotated, Any

import typer

from bellpull.catalog import due_times
from bellpull.catalog.config import Schedule
from bellpull.catalog.problems import quoted, suggestion
from bellpull.cli.menu import Menu, add_commands
from bellpull.cli.options import StackOptions
from bellpull.cli.output import printable, show_result
from bellpull.cli.stack import Stack
from bellpull.errors import BellpullError
from bellpull.surfaces.schedule.timer import take_turn_now
from bellpull.trigger.limits import EVERYTHING

_NONE = "No schedule is applied. Add one under `schedules` in bellpull.yaml, and run `bellpull apply`."
_PAUSED = {"failures": "it failed several times in a row", "owner": "the owner lacked the Developer role"}


def list_schedules(options: StackOptions) -> None:
    """Show each schedule's next three times, and the projects in which it is paused."""
    stack = options.stack
    rows = [_row(stack, name, schedule) for name, schedule in stack.configuration().schedules.items()]
    text = "\n\n".join(_as_text(row, options) for row in rows) or _NONE
    typer.echo(json.dumps(rows, indent=2) if options.as_json else printable(text))


def _row(stack: Stack, name: str, schedule: Schedule) -> dict[str, Any]:
    return {
        "name": name,
        **schedule.model_dump(),
        "next_times": due_times.shown_next(schedule, stack.clock()),
        "paused": [
            {"project": each.path, "cause": each.paused} for each in stack.store.schedules.paused(name)
        ],
    }


def _as_text(row: dict[str, Any], options: StackOptions) -> str:
    lines = [
        f"{row['name']}: {row['flow']}, with the rights of {row['user']}",
        f"Next: {', '.join(row['next_times'])}",
        *(f"Paused in {each['project']}: {_PAUSED[each['cause']]}." for each in row["paused"]),
    ]
    if row["paused"]:
        command = options.on_this_stack(f"bellpull schedules run {row['name']}")
        lines.append(f"Mend the cause, and resume it with `{command}`.")
    return "\n  ".join(lines)


def run(options: StackOptions, name: Annotated[str, typer.Argument(help="The schedule's name.")]) -> None:
    """Run a schedule now, in all of its projects. This resumes those that are paused."""
    stack = options.stack
    schedules = stack.configuration().schedules
    if name not in schedules:
        raise BellpullError(
            f"There is no schedule {quoted(name)}. {suggestion(name, schedules)}" if schedules else _NONE
        )
    if (pause := stack.store.pauses.get(EVERYTHING)) and pause.paused:
        raise BellpullError("New runs are refused just now. Run `bellpull resume` first.")
    take_turn_now(stack, name)
    summary = (
        f"A turn of {name} is queued. It leaves out a project whose last run is still open. "
        f"`{options.on_this_stack('bellpull runs list')}` shows its runs."
    )
    show_result({"queued": name}, summary, as_json=options.as_json)


app = typer.Typer(cls=Menu, help="List the schedules, or run one now.", no_args_is_help=True)
add_commands(app, list_schedules, name="list")
add_commands(app, run)
