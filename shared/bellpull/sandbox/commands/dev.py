"""`bellpull dev`: the sandbox, until it is stopped."""

import contextlib
import json
import os
import tempfile
import time
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from bellpull.catalog.flows import DEVELOPER
from bellpull.cli.options import OutputOptions
from bellpull.errors import BellpullError
from bellpull.sandbox.commands.agents import NO_CONTAINER, AgentCommand, AgentName, require_one_agent
from bellpull.sandbox.commands.agents import preset_variables as preset_variables
from bellpull.sandbox.commands.own_repository import BaseBranch, ConfigPath, choose_agent, describe
from bellpull.sandbox.commands.running import running_sandbox as running_sandbox
from bellpull.sandbox.local.repository import read_repository

_NO_KEY = "No model key is set, so the agent is the demo's, which only runs ruff. See --agent."


def dev(
    options: OutputOptions,
    state_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", dir_okay=False, help="Write the addresses here, as JSON, once all is ready."
        ),
    ] = None,
    agent_command: AgentCommand = None,
    agent: AgentName = None,
    repo: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Work on a copy of this git repository of yours.")
    ] = None,
    config: ConfigPath = None,
    base: BaseBranch = None,
) -> None:
    """Run all of Bellpull on this machine, with stand-ins for AWS, GitLab and the chats."""
    if state_file and not os.access(state_file.parent, os.W_OK):
        raise BellpullError(f"Cannot write {state_file}: its folder is missing or read-only.")
    require_one_agent(agent, agent_command)
    if repo is not None:
        repository = read_repository(repo, base)
        chosen = choose_agent(repository, agent, agent_command, config, DEVELOPER)
        typer.echo(NO_CONTAINER if chosen.name or agent_command else _NO_KEY, err=True)
        describe(repository, chosen)
        if repository.why_no_review() is None:
            typer.echo("That branch is merge request 1. Elsewhere, it starts from the default one.", err=True)
        running = running_sandbox(agent_command, chosen.name, chosen.variables, repository, chosen.settings)
    elif config or base:
        raise BellpullError("--config and --base go with --repo.")
    elif agent is not None:
        running = running_sandbox(None, agent, preset_variables(agent, os.environ))
        typer.echo(NO_CONTAINER, err=True)
    else:
        running = running_sandbox(agent_command)
    typer.echo("Starting the sandbox...", err=options.as_json)
    with contextlib.suppress(KeyboardInterrupt), running as sandbox:
        try:
            typer.echo(json.dumps(sandbox.state) if options.as_json else _directions(sandbox.state))
            if state_file:
                _write_atomically(state_file, json.dumps(sandbox.state, indent=2) + "\n")
            while True:
                # A signal that lands on another thread would not end an unbounded wait.
                time.sleep(0.2)
        finally:
            if state_file:
                state_file.unlink(missing_ok=True)


def _write_atomically(path: Path, text: str) -> None:
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=f".{path.name}.", delete=False) as draft:
        draft.write(text)
    Path(draft.name).replace(path)


def _directions(state: dict[str, str]) -> str:
    issue = f"{state['gitlab_url']}/api/v4/projects/{quote(state['project'], safe='')}/issues/1"
    slack = f"-H 'Authorization: Bearer sandbox-U0DEVELOPER' {state['slack_url']}/api"
    teams = f"{state['teams_url']}/sandbox/messages"
    return f"""
The sandbox is ready. Ctrl-C stops it.

Open {state["page_url"]} in a browser, to ask the agent and watch it work.

  GitLab   {state["gitlab_url"]}
  Slack    {state["slack_url"]}
  Teams    {state["teams_url"]}
  WhatsApp {state["whatsapp_url"]}
  Gateway  {state["gateway_url"]}
  AWS      {state["aws_endpoint"]} (stack {state["stack_name"]})

Ask the agent, and read the thread:

  curl -H 'PRIVATE-TOKEN: sandbox-developer' -d 'body=@bellpull-developer check the code' {issue}/notes
  curl -H 'PRIVATE-TOKEN: sandbox-developer' {issue}/discussions

Or ask in Slack, and read the thread with the `ts` that the first call returns:

  curl {slack}/chat.postMessage -d channel=C0GENERAL -d 'text=<@U0BELLPULL> check the code'
  curl {slack}/conversations.replies -d channel=C0GENERAL -d ts=TS

Or in Teams, and read the `thread` that the first call returns. WhatsApp has the same route:

  curl {teams} -d '{{"person": "developer", "text": "@Bellpull check the code"}}'
  curl {teams} -G --data-urlencode 'thread=THREAD'

The client `sandbox` signs its calls to /webhooks/generic with {state["webhook_secret"]}

Point the other commands, such as `bellpull apply`, at it:

  unset AWS_PROFILE AWS_REGION AWS_SESSION_TOKEN
  export AWS_ENDPOINT_URL={state["aws_endpoint"]} AWS_DEFAULT_REGION=us-east-1
  export AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test AWS_EC2_METADATA_DISABLED=true
"""
