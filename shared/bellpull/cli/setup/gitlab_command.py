"""`bellpull setup gitlab`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from bellpull.catalog.presets import PRESETS
from bellpull.cli.config.file import DEFAULT_FILE
from bellpull.cli.doctor.live import check_live
from bellpull.cli.doctor.live.target import places_to_try
from bellpull.cli.doctor.printing import CheckPrinter
from bellpull.cli.options import StackOptions
from bellpull.cli.secrets import ask_secret
from bellpull.cli.setup.certificates import read_certificates
from bellpull.cli.setup.gitlab_plan import GitLabSetup
from bellpull.cli.setup.plan import carry_out
from bellpull.errors import BellpullError

_LIVE = "bellpull doctor --live"
_OFFER = f"Try the whole way now, with `{_LIVE}`? It runs one job, and needs no key for the model."


def gitlab(
    options: StackOptions,
    group: Annotated[str, typer.Option(help="The top-level group that Bellpull serves.")],
    url: Annotated[
        str | None, typer.Option(help="GitLab's address. It has to be the stack's GitLabUrl.")
    ] = None,
    prefix: Annotated[
        str, typer.Option(help="How the accounts' names begin. On GitLab.com, choose your own.")
    ] = "bellpull",
    agent: Annotated[
        str, typer.Option(help=f"The agent for a new bellpull.yaml: {', '.join(PRESETS)}.")
    ] = "claude-code",
    ca_file: Annotated[Path | None, typer.Option(help="The PEM certificates of a private authority.")] = None,
    file: Annotated[
        Path, typer.Option(help="The configuration file to write, or to use if it exists.")
    ] = Path(DEFAULT_FILE),
    replace_tokens: Annotated[
        bool, typer.Option("--replace-tokens", help="Replace every token, also the webhooks'.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Carry the plan out without asking.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the plan and change nothing.")] = False,
) -> None:
    """Create the accounts, tokens, hooks, workspace project and a first bellpull.yaml.

    It asks for an Owner's token with the scope `api`, or reads GITLAB_OWNER_TOKEN. That token is not stored.
    """
    if agent not in PRESETS:
        raise BellpullError(f"There is no preset {agent}. Choose from {', '.join(PRESETS)}.")
    stack = options.stack
    if url and url.rstrip("/") != stack.output("GitLabUrl"):
        deployed = stack.output("GitLabUrl")
        raise BellpullError(
            f"The stack serves {deployed}. Run `bellpull deploy GitLabUrl={url.rstrip('/')}` first."
        )
    ca_bundle = read_certificates(ca_file) if ca_file else None
    owner = stack.gitlab_with(
        ask_secret("GITLAB_OWNER_TOKEN", f"The token of an Owner of {group}"), ca_bundle
    )
    setup = GitLabSetup(stack, owner, group.strip("/").lower(), prefix.lower(), agent, file, ca_bundle)
    then = [f"bellpull setup model-key {PRESETS[agent].key_variables[0]}", "bellpull doctor", _LIVE]
    if replace_tokens:
        same_file = [] if file == Path(DEFAULT_FILE) else ["--file", str(file)]
        others = [
            shlex.join(["bellpull", "setup", "gitlab", "--group", other, *same_file])
            for other in setup.other_groups()
        ]
        then = [*others, "bellpull doctor", "bellpull setup retire gitlab", _LIVE]
    steps = setup.steps(replace_tokens=replace_tokens)
    for warning in setup.warnings:
        typer.secho(f"Warning: {warning}", fg="yellow", err=True)
    carry_out(
        steps,
        yes=yes,
        dry_run=dry_run,
        as_json=options.as_json,
        then=[options.on_this_stack(command) for command in then],
    )
    if not (yes or dry_run or options.as_json) and sys.stdin.isatty() and typer.confirm(_OFFER, default=True):
        places = places_to_try(stack.configuration())
        place = next((path for path in places if _is_in(path, setup.group)), setup.group)
        check_live(stack, CheckPrinter(as_json=False), place=place, with_model=False, owner=owner)


def _is_in(path: str, group: str) -> bool:
    return path.partition("/")[0] == group
