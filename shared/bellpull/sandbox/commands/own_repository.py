"""What `bellpull try` and `bellpull dev --repo` settle, and say, before the sandbox starts."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from bellpull.catalog.config import Agent
from bellpull.catalog.duo_files import PROJECT_FILE
from bellpull.cli.config.file import load
from bellpull.cli.output import printable
from bellpull.sandbox.commands.agents import agent_variables, named_agent, preset_by_key
from bellpull.sandbox.local.repository import LocalRepository
from bellpull.sandbox.local.settings import OwnSettings, own_settings

ConfigPath = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Your bellpull.yaml, for its agents, instructions and set-up."),
]
BaseBranch = Annotated[
    str | None, typer.Option(metavar="BRANCH", help="The default branch, if git does not know it.")
]


@dataclass(frozen=True)
class ChosenAgent:
    name: str | None
    """`None` for `--agent-command`, or if nothing names an agent and no key is set."""
    variables: dict[str, str]
    settings: OwnSettings


def choose_agent(
    repository: LocalRepository, name: str | None, command: str | None, config_file: Path | None, flow: str
) -> ChosenAgent:
    """The options decide, or else the file does for this flow, or else the key that is set."""
    settings, agents = OwnSettings(), {}
    if config_file:
        config = load(config_file).config
        settings, agents = own_settings(config, repository.remote_path), config.agents
        if name is None and command is None:
            name = settings.agents[flow]
            settings = replace(settings, notes=[*settings.notes, f"The agent is {name}."])
    elif name is None and command is None and (found := preset_by_key(os.environ)):
        name, why = found
        settings = OwnSettings(notes=[why])
    agent = Agent() if name is None else named_agent(name, agents)
    return ChosenAgent(name, agent_variables(agent, os.environ), settings)


def describe(repository: LocalRepository, chosen: ChosenAgent) -> None:
    copied = (
        f"It works on a copy of {repository.git.folder}, on {repository.branch} at {repository.head[:8]}."
    )
    for line in (*chosen.settings.notes, *_set_up(repository, chosen.settings), copied, *repository.unseen()):
        typer.echo(printable(line.encode(errors="replace").decode()), err=True)


def _set_up(repository: LocalRepository, settings: OwnSettings) -> Iterator[str]:
    """Name the scripts that were written for a container."""
    environment = settings.place.get("environment", {})
    if environment.get("setup"):
        yield "The file's environment.setup runs on this machine too."
    own_file = repository.git.find("cat-file", "blob", f"{repository.default_head}:{PROJECT_FILE}")
    if environment.get("project_file", True) and "setup_script" in own_file:
        yield f"The setup_script in {PROJECT_FILE} runs on this machine too."
