"""`bellpull usage`: what the runs have cost, and what came of them."""

import json
import time
from typing import Annotated

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import printable, progress
from bellpull.cli.usage.bars import show_breakdown
from bellpull.cli.usage.breakdown import Breakdown, SumBy
from bellpull.cli.usage.ledger import Ledger
from bellpull.cli.usage.spreadsheet import write_csv
from bellpull.cli.usage.survey import Survey
from bellpull.cli.usage.tables import show_usage
from bellpull.errors import BellpullError


def usage(
    options: StackOptions,
    days: Annotated[int, typer.Option(min=1, max=90, help="How far back to sum.")] = 30,
    by: Annotated[
        SumBy | None, typer.Option(metavar="WHAT", help=f"Give a row for each: {', '.join(SumBy)}.")
    ] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print the rows of --by for a spreadsheet. By default, by flow.")
    ] = False,
) -> None:
    """Sum runs, tokens and cost, with what became of merge requests and findings."""
    if as_csv and options.as_json:
        raise BellpullError("Give --csv or --json, not both.")
    now, when_empty = time.time(), f"Nothing ran in the last {days} days."
    runs = progress(options.stack.store.runs.since(now - days * 86_400), "Reading runs")
    if as_csv:
        write_csv(Breakdown(runs, now, by or SumBy.FLOW))
    elif by:
        _show_by(Breakdown(runs, now, by), options, when_empty)
    else:
        _show_outcomes(Ledger(runs, now), options, when_empty)


def _show_by(breakdown: Breakdown, options: StackOptions, when_empty: str) -> None:
    if options.as_json:
        typer.echo(json.dumps(breakdown.rows(), indent=2))
    elif breakdown.total.runs:
        show_breakdown(breakdown)
    else:
        typer.echo(when_empty)


def _show_outcomes(ledger: Ledger, options: StackOptions, when_empty: str) -> None:
    stack = options.stack
    survey = Survey(lambda: stack.gitlab.acting_as(stack.configuration().settings.manager_account))
    survey.ask(ledger.opened, ledger.reviewed)
    rows = ledger.rows(survey)
    if options.as_json:
        typer.echo(json.dumps(rows, indent=2))
    elif rows:
        show_usage(rows)
    else:
        typer.echo(when_empty)
    for problem in survey.problems:
        typer.echo(printable(problem), err=True)
