"""`bellpull try`: one request, on a copy of the person's own repository."""

import shlex
import sys
from pathlib import Path
from textwrap import indent
from typing import Annotated

import typer

from bellpull.catalog.flows import CODE_REVIEW, DEVELOPER
from bellpull.cli.options import OutputOptions
from bellpull.cli.output import printable
from bellpull.cli.run import show_ending, submit, wait_for
from bellpull.cli.run.report import report_of
from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.errors import BellpullError
from bellpull.sandbox.commands.agents import NO_CONTAINER, AgentCommand, AgentName, no_key, require_one_agent
from bellpull.sandbox.commands.extra import require_sandbox_extra
from bellpull.sandbox.commands.own_repository import (
    BaseBranch,
    ChosenAgent,
    ConfigPath,
    choose_agent,
    describe,
)
from bellpull.sandbox.commands.running import running_sandbox
from bellpull.sandbox.local.repository import LocalRepository, read_repository
from bellpull.store.dry_runs import DryRun
from bellpull.surfaces.direct import Task

_INTERRUPTED = 130


def try_request(
    options: OutputOptions,
    request: Annotated[
        str, typer.Argument(help="What the agent should do, or - to read it from standard input.")
    ] = "",
    review: Annotated[
        bool, typer.Option("--review", help="Review the current branch against the default one.")
    ] = False,
    agent: AgentName = None,
    agent_command: AgentCommand = None,
    config: ConfigPath = None,
    base: BaseBranch = None,
) -> None:
    """Run one request on a copy of the git repository that you are in. Needs only a model key."""
    require_one_agent(agent, agent_command)
    try:
        repository = read_repository(Path.cwd(), base)
        task = _task(repository, sys.stdin.read() if request == "-" else request, review)
        chosen = choose_agent(repository, agent, agent_command, config, task.workflow_definition)
        if chosen.name is None and agent_command is None:
            raise no_key()
        require_sandbox_extra()
        typer.echo(NO_CONTAINER, err=True)
        describe(repository, chosen)
        _run(repository, task, chosen, agent_command, as_json=options.as_json)
    except KeyboardInterrupt:
        typer.echo("Interrupted. The agent is stopped, and the copy is deleted.", err=True)
        raise typer.Exit(_INTERRUPTED) from None


def _run(
    repository: LocalRepository, task: Task, chosen: ChosenAgent, command: str | None, *, as_json: bool
) -> None:
    if task.merge_request_id:
        typer.echo(f"It reviews that against {printable(repository.default_branch)}.", err=True)
    elif sys.stdout.isatty():
        typer.echo("Nothing is kept afterwards. To keep a patch, add `| tee FILE` to the command.", err=True)
    typer.echo("Starting Bellpull...", err=True)
    with running_sandbox(command, chosen.name, chosen.variables, repository, chosen.settings) as sandbox:
        store = sandbox.stack.store
        run = wait_for(store, submit(sandbox.stack, task, "developer", dry_run=DryRun()))
        # There is no `runs show` afterwards, and nobody to whom the usual advice could send the person.
        if run.status == "failed" and (final := store.final_checkpoints.get(run.id)) and final.log_tail:
            tail = indent(printable(final.log_tail).strip("\n"), "  ")
            typer.echo(f"End of the agent's standard error:\n{tail}", err=True)
        show_ending(store, run, as_json=as_json, with_advice=False)
        if not as_json and (changes := report_of(store, run).changes) and changes.patch:
            # In a subfolder, `git apply` silently skips the files outside it.
            apply = shlex.join(["git", "-C", str(repository.git.folder), "apply"])
            typer.echo(f"Your repository is unchanged. To apply the saved output: {apply} < FILE", err=True)


def _task(repository: LocalRepository, request: str, is_review: bool) -> Task:
    goal = request.encode(errors="replace").decode().strip()
    if len(goal) > MAX_REQUEST_CHARACTERS:
        raise BellpullError(f"A request may have {MAX_REQUEST_CHARACTERS:,} characters.")
    if is_review:
        if why := repository.why_no_review():
            raise BellpullError(why)
        goal = goal or "Review this merge request."
        return Task(
            goal=goal, project=repository.project, workflow_definition=CODE_REVIEW, merge_request_id=1
        )
    if not goal:
        raise BellpullError('Say what to do, as in: bellpull try "explain the tests". Or give --review.')
    return Task(
        goal=goal,
        project=repository.project,
        workflow_definition=DEVELOPER,
        source_branch=repository.branch,
    )
