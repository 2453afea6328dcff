"""`bellpull dev`: the sandbox, until it is stopped."""

import contextlib
import json
import os
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bellpull.catalog.presets import PRESETS
from bellpull.cli.options import OutputOptions
from bellpull.errors import BellpullError
from bellpull.sandbox.commands.extra import require_sandbox_extra

if TYPE_CHECKING:
    from bellpull.sandbox.assembly import Sandbox

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

AgentCommand = Annotated[
    str | None,
    typer.Option(
        metavar="COMMAND",
        help="Every flow's agent: a shell command that reads the goal on stdin and prints the answer.",
    ),
]
AgentName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"Every flow's agent, with your own key: {', '.join(PRESETS)}."),
]

_INSTALLATION_VARIABLES = (
    *("PIP_INDEX_URL", "PIP_EXTRA_INDEX_URL", "PIP_TRUSTED_HOST", "PIP_CERT"),
    *("NPM_CONFIG_REGISTRY", "npm_config_registry", "NODE_EXTRA_CA_CERTS"),
    *("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "HTTPS_PROXY", "https_proxy", "NO_PROXY", "no_proxy"),
)
_NO_CONTAINER = (
    "Warning: the agent runs on this machine, as you, with no container. It runs commands without asking, "
    "can read and change your files, and spends on your key."
)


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
) -> None:
    """Run all of Bellpull on this machine, with stand-ins for AWS, GitLab and the chats."""
    if state_file and not os.access(state_file.parent, os.W_OK):
        raise BellpullError(f"Cannot write {state_file}: its folder is missing or read-only.")
    variables = None
    if agent is not None:
        if agent_command is not None:
            raise BellpullError("Give --agent or --agent-command, not both.")
        variables = preset_variables(agent, os.environ)
        typer.echo(_NO_CONTAINER, err=True)
    typer.echo("Starting the sandbox...", err=options.as_json)
    with contextlib.suppress(KeyboardInterrupt), running_sandbox(agent_command, agent, variables) as sandbox:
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


def preset_variables(name: str, environment: Mapping[str, str]) -> dict[str, str]:
    """Return the few variables of the person's environment that this preset's jobs get."""
    if name not in PRESETS:
        raise BellpullError(f"There is no agent named {name!r}. Choose one of: {', '.join(PRESETS)}.")
    keys = PRESETS[name].key_variables
    if not any(environment.get(key) for key in keys):
        raise BellpullError(f"{name} needs your model key. Set {' or '.join(keys)}.")
    passed = (*keys, "BELLPULL_MODEL", *_INSTALLATION_VARIABLES)
    return {variable: environment[variable] for variable in passed if environment.get(variable)}


@contextlib.contextmanager
def running_sandbox(
    agent_command: str | None, preset: str | None = None, job_environment: Mapping[str, str] | None = None
) -> Iterator["Sandbox"]:
    """Start the sandbox. Any signal to stop becomes KeyboardInterrupt, so that it is taken down in order."""
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    require_sandbox_extra()
    from bellpull.sandbox.assembly import Sandbox

    with Sandbox(agent_command, preset=preset, job_environment=job_environment) as sandbox:
        yield sandbox


def _interrupt(*signal_and_frame: object) -> None:
    # A second signal must not cut the clean-up short.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def _write_atomically(path: Path, text: str) -> None:
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=f".{path.name}.", delete=False) as draft:
        draft.write(text)
    Path(draft.name).replace(path)


def _directions(state: dict[str, str]) -> str:
    issue = f"{state['gitlab_url']}/api/v4/projects/acme%2Fweb%2Fshop/issues/1"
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

  unset AWS_PROFILE AWS_SESSION_TOKEN
  export AWS_ENDPOINT_URL={state["aws_endpoint"]} AWS_DEFAULT_REGION=us-east-1
  export AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test AWS_EC2_METADATA_DISABLED=true
"""
