"""`bellpull runs`: list, show, stop and retry runs."""

import gzip
import json
import sys
import time
from typing import Annotated

import typer

from bellpull.changes.publishing import changes_of
from bellpull.cli.menu import Menu, add_commands
from bellpull.cli.options import StackOptions
from bellpull.cli.output import printable, show_result
from bellpull.cli.runs.asked import words_in_gitlab
from bellpull.cli.runs.description import as_text, details
from bellpull.cli.runs.listing import Status as Status
from bellpull.cli.runs.listing import list_runs
from bellpull.cli.runs.texts import show_prompt, show_transcript
from bellpull.cli.silence import trace_note
from bellpull.cli.stack import Stack
from bellpull.domain import run_id_for
from bellpull.errors import BellpullError
from bellpull.store.records import Run
from bellpull.trigger.stop import stopped_by

RunId = Annotated[
    str, typer.Argument(metavar="RUN", help="The run's id, as its thread and `bellpull runs list` show it.")
]


def _find(stack: Stack, run_id: str) -> Run:
    if run := stack.store.runs.get(run_id.strip("` ").lower()[:100]):
        return run
    raise BellpullError(
        f"There is no run {run_id}. Runs are kept for 90 days; `bellpull runs list` shows them."
    )


def show(
    options: StackOptions,
    given: Annotated[
        str,
        typer.Argument(
            metavar="RUN_OR_LINK", help="A run's id, or the link to a GitLab note, issue or merge request."
        ),
    ],
    prompt: Annotated[bool, typer.Option("--prompt", help="Print exactly what the agent was given.")] = False,
    transcript: Annotated[
        bool, typer.Option("--transcript", help="Print the agent's redacted steps, if they are kept.")
    ] = False,
) -> None:
    """Show a run's request, agent, timeline and ending, or why a note started nothing."""
    if prompt and transcript:
        raise BellpullError("Give either --prompt or --transcript.")
    stack = options.stack
    found = trace_note(stack, given) if "/" in given else _find(stack, given)
    if prompt or transcript:
        if isinstance(found, str):
            raise BellpullError(printable(found))
        (show_prompt if prompt else show_transcript)(stack, found, as_json=options.as_json)
    elif isinstance(found, str):
        show_result({"run_id": None, "explanation": found}, found, as_json=options.as_json)
    else:
        described = details(stack.store, found, stack.output("GitLabUrl"))
        described["request"] = described["request"] or words_in_gitlab(stack, found)
        show_result(described, as_text(described), as_json=options.as_json)


def stop(options: StackOptions, given: RunId) -> None:
    """Cancel a run's job, and tell its thread."""
    stack = options.stack
    run = _find(stack, given)
    if run.is_dry_run and run.is_finishing:
        raise BellpullError("It is too late: the agent has finished, and its work is being checked.")
    if run.is_publishing:
        raise BellpullError("It is too late: the agent has finished, and its changes are being committed.")
    if run.is_reviewing:
        raise BellpullError("It is too late: the agent has finished, and its review is being posted.")
    if run.is_acting:
        raise BellpullError("It is too late: the agent has finished, and its actions are being applied.")
    if run.outcome:
        raise BellpullError(f"The run has already ended: it is {run.status}.")
    status = (stack.store.runs.settle(run.id, stopped_by("an admin")) or run).status
    stack.queue("RetryQueue").send({"run_id": run.id})
    show_result({"run_id": run.id, "status": status}, f"The run is {status}.", as_json=options.as_json)


def retry(options: StackOptions, given: RunId) -> None:
    """Make a failed or stopped request again, in its thread and with its person's present rights."""
    stack = options.stack
    store, earlier = stack.store, _find(stack, given)
    if earlier.status not in ("failed", "stopped"):
        raise BellpullError(f"The run is {earlier.status}. Only a failed or stopped run can be retried.")
    # The id follows from the earlier run's, so giving the command twice retries only once.
    run_id = run_id_for("retry", earlier.id)
    long_texts = store.chat(earlier.adapter_key).long_texts
    if text := long_texts.get(earlier.id):
        long_texts.put(run_id, text)
    request = earlier.request | {"run_id": run_id}
    store.runs.enrol(
        Run(
            id=run_id,
            adapter_key=earlier.adapter_key,
            request=request,
            created_at=time.time(),
            retry_of=earlier.id,
        )
    )
    stack.queue("RetryQueue").send({"run_id": run_id})
    show_result(
        {"run_id": run_id, "retry_of": earlier.id}, f"The retry is run {run_id}.", as_json=options.as_json
    )


def patch(options: StackOptions, given: RunId) -> None:
    """Print the changes that a run handed in, for `git apply`."""
    stack = options.stack
    run = _find(stack, given)
    changes = changes_of(stack.store, run) if run.change_parts else None
    if changes is None or not changes.patch:
        raise BellpullError(
            "The run's changes contained a secret, and were not kept."
            if changes
            else "The run handed in no changes."
        )
    if changes.patch_is_partial:
        typer.echo("The largest files were too large to keep, and are missing from this patch.", err=True)
    content = gzip.decompress(changes.patch)
    if options.as_json:
        base = changes.git.base if changes.git else run.head_sha
        about = {"base": base, "partial": changes.patch_is_partial}
        typer.echo(json.dumps(about | {"patch": content.decode(errors="surrogateescape")}))
    elif sys.stdout.isatty():
        typer.echo(printable(content.decode(errors="replace")))
    else:
        typer.echo(content, nl=False)


app = typer.Typer(cls=Menu, help="List, show, stop and retry runs.", no_args_is_help=True)
add_commands(app, list_runs, name="list")
add_commands(app, show, stop, retry, patch)
