"""`bellpull usage`: what each flow has cost, and what came of it."""

import json
import time
from typing import Annotated

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import printable, progress
from bellpull.cli.usage.ledger import Ledger
from bellpull.cli.usage.survey import Survey
from bellpull.cli.usage.tables import show_usage


def usage(
    options: StackOptions, days: Annotated[int, typer.Option(min=1, max=90, help="How far back to sum.")] = 30
) -> None:
    """Sum runs, tokens and cost by feature_id, with what became of merge requests and findings."""
    stack, now = options.stack, time.time()
    ledger = Ledger(progress(stack.store.runs.since(now - days * 86_400), "Reading runs"), now)
    survey = Survey(lambda: stack.gitlab.acting_as(stack.configuration().settings.manager_account))
    survey.ask(ledger.opened, ledger.reviewed)
    rows = ledger.rows(survey)
    if options.as_json:
        typer.echo(json.dumps(rows, indent=2))
    elif rows:
        show_usage(rows)
    else:
        typer.echo(f"Nothing ran in the last {days} days.")
    for problem in survey.problems:
        typer.echo(printable(problem), err=True)
