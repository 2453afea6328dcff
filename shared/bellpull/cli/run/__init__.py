"""`bellpull run`: start any flow from a terminal, and wait for the answer."""

import json
import sys
import time
import uuid
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from bellpull.catalog.flows import DEFAULT_FLOW
from bellpull.catalog.view import load_global
from bellpull.cli.options import StackOptions
from bellpull.cli.output import printable
from bellpull.cli.run import dry_run as dry_run_options
from bellpull.cli.run import printing
from bellpull.cli.run.report import report_of
from bellpull.cli.stack import Stack
from bellpull.domain import User, run_id_for
from bellpull.errors import BellpullError, FlowError
from bellpull.step_notes import whole_timeline
from bellpull.store.dry_runs import DryRun
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.surfaces.command import CommandAdapter, DryRunAdapter, DryRunRequest
from bellpull.surfaces.direct import DirectRequest, Task
from bellpull.surfaces.wording import warning_for, words_for
from bellpull.trigger.results import result_of

_POLL_SECONDS = 0.5
_TRYING = "Trying a change"


def run(
    options: StackOptions,
    project: Annotated[str, typer.Argument(help="The project's full path.")],
    goal: Annotated[
        str, typer.Argument(help="What the agent should do, or - to read it from standard input.")
    ],
    user: Annotated[
        str, typer.Option(envvar="BELLPULL_USER", help="The GitLab user whose rights the run has.")
    ],
    flow: Annotated[str, typer.Option(help="A flow that is enabled for the project.")] = DEFAULT_FLOW,
    flow_version: Annotated[
        str | None, typer.Option(help="The flow's version, instead of the pinned one.")
    ] = None,
    issue: Annotated[int | None, typer.Option(help="The number of the issue that it is about.")] = None,
    merge_request: Annotated[
        int | None, typer.Option(help="The number of the merge request that it is about.")
    ] = None,
    branch: Annotated[str | None, typer.Option(help="The branch to check out.")] = None,
    context: Annotated[
        Path | None, typer.Option(help="A file with a JSON object for the agent, such as a finding.")
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run",
            help="Write nothing to the project. Print the patch, the findings and the actions instead.",
            rich_help_panel=_TRYING,
        ),
    ] = False,
    agent: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="With --dry-run: a preset or one of the applied agents, instead of the project's.",
            rich_help_panel=_TRYING,
        ),
    ] = None,
    instructions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="With --dry-run: a text that replaces the instructions of your own flow, or all "
            "extra_instructions of a built-in flow.",
            rich_help_panel=_TRYING,
        ),
    ] = None,
) -> None:
    """Make a request, or a dry run, and wait for its answer. Exits with 1 if there is none."""
    tried = dry_run_options.from_options(dry_run, agent, instructions)
    try:
        task = Task(
            goal=sys.stdin.read() if goal == "-" else goal,
            project=project,
            workflow_definition=flow,
            flow_version=flow_version,
            issue_id=issue,
            merge_request_id=merge_request,
            source_branch=branch,
            additional_context=_read_context(context) if context else None,
        )
    except ValidationError as error:
        problems = (
            f"{'.'.join(map(str, item['loc'])) or 'options'}: {item['msg']}" for item in error.errors()
        )
        raise BellpullError("\n".join(problems)) from None
    stack = options.stack
    follow(stack, submit(stack, task, user, dry_run=tried), as_json=options.as_json)


def _read_context(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())  # From bytes, it finds UTF-16 and a byte-order mark itself.
    except OSError as error:
        raise BellpullError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise BellpullError(f"{path} is not JSON: {error}") from error


def submit(stack: Stack, task: Task, username: str, *, dry_run: DryRun | None = None) -> str:
    config = load_global(stack.store.config)
    if dry_run:
        dry_run_options.check(stack, config, task.workflow_definition, dry_run)
    person = stack.gitlab.acting_as(config.settings.manager_account).user_named(username)
    if person is None:
        raise BellpullError(f"GitLab has no user {username}.")
    run_id = run_id_for("command", uuid.uuid4().hex)
    user = User(id=person.id, username=person.username)
    key, request = CommandAdapter.adapter_key, DirectRequest(run_id=run_id, user=user, task=task)
    if dry_run:
        key, request = DryRunAdapter.adapter_key, DryRunRequest(**dict(request), dry_run=dry_run)
    stored = request.model_dump(mode="json")
    stack.store.runs.enrol(Run(id=run_id, adapter_key=key, request=stored, created_at=time.time()))
    stack.queue("RetryQueue").send({"run_id": run_id})
    return run_id


def follow(stack: Stack, run_id: str, *, as_json: bool) -> None:
    """Show each step on standard error, and the answer on standard output."""
    typer.echo(f"Run {run_id}. Ctrl-C leaves it running.", err=True)
    show_ending(stack.store, wait_for(stack.store, run_id), as_json=as_json)


def wait_for(store: Store, run_id: str) -> Run:
    """Show each step on standard error, and return the run once it is closed."""
    shown: list[tuple[float, str]] = []
    while (run := store.runs.get(run_id)) is not None:
        for entry in whole_timeline(run):
            if entry not in shown:  # The job's steps come late, and again when they end.
                shown.append(entry)
                typer.echo(f"  {printable(entry[1])}", err=True)
        if run.closed_at:
            return run
        time.sleep(_POLL_SECONDS)
    raise BellpullError(f"There is no run {run_id}.")


def _failure_json(error: FlowError) -> dict[str, Any]:
    return {"reason": error.reason, "detail": error.detail}


def show_ending(store: Store, run: Run, *, as_json: bool, with_advice: bool = True) -> None:
    """Print a closed run's answer, and what a dry run would have done. Exit with 1 if there is no answer."""
    report = report_of(store, run) if run.adapter_key == DryRunAdapter.adapter_key else None
    result = result_of(store, run, with_reports=report is None)
    error = result if isinstance(result, FlowError) else None
    warning = None if report else warning_for(run)
    if as_json:
        ending = _failure_json(error) if error else {"answer": result}
        more = printing.as_json(report) if report else {"warning": warning} if warning else {}
        typer.echo(json.dumps({"run_id": run.id, "status": run.status, **ending, **more}, indent=2))
    elif report:
        printing.print_report(None if error else str(result), report)
    elif not error:
        typer.echo(printable(str(result)))
        if warning:
            typer.echo(f"Warning: {warning}", err=True)
    if error and not as_json:
        what, advice = words_for(error)
        typer.echo(
            printable(
                " ".join(
                    filter(None, [f"{error.reason}:", what, error.detail, advice if with_advice else ""])
                )
            ),
            err=True,
        )
    if error:
        raise typer.Exit(1)
