"""Which agent the sandbox runs, and which of the person's variables it gets."""

from collections.abc import Mapping
from typing import Annotated

import typer

from bellpull.catalog.config import Agent
from bellpull.catalog.model_headers import variables_in
from bellpull.catalog.presets import PRESETS
from bellpull.errors import BellpullError
from bellpull.model_providers import ALL_PROVIDERS

AgentCommand = Annotated[
    str | None,
    typer.Option(
        metavar="COMMAND",
        help="The agent, as a shell command that reads the prompt on stdin and prints the answer.",
    ),
]
AgentName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"The agent, with your own key: {', '.join(PRESETS)}."),
]

NO_CONTAINER = (
    "Warning: the agent runs on this machine, as you, with no container. It runs commands without asking, "
    "can read and change your files, and spends on any key that it gets."
)
_INSTALLATION_VARIABLES = (
    *("PIP_INDEX_URL", "PIP_EXTRA_INDEX_URL", "PIP_TRUSTED_HOST", "PIP_CERT"),
    *("NPM_CONFIG_REGISTRY", "npm_config_registry", "NODE_EXTRA_CA_CERTS"),
    *("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "HTTPS_PROXY", "https_proxy", "NO_PROXY", "no_proxy"),
)


def require_one_agent(name: str | None, command: str | None) -> None:
    if name is not None and command is not None:
        raise BellpullError("Give --agent or --agent-command, not both.")
    if command is not None and not command.strip():
        raise BellpullError("--agent-command is empty.")


def preset_variables(name: str, environment: Mapping[str, str]) -> dict[str, str]:
    """Return the few variables of the person's environment that this preset's jobs get."""
    return agent_variables(named_agent(name, {}), environment)


def named_agent(name: str, configured: Mapping[str, Agent]) -> Agent:
    known = list(dict.fromkeys([*configured, *PRESETS]))
    if name not in known:
        raise BellpullError(f"There is no agent named {name!r}. Choose one of: {', '.join(known)}.")
    return configured.get(name) or Agent.model_validate({"preset": name})


def agent_variables(agent: Agent, environment: Mapping[str, str]) -> dict[str, str]:
    """Return its key, its model's address, the variables that its entry names, and those for installing."""
    keys = PRESETS[agent.preset].key_variables if agent.preset else ()
    # A gateway's key must go to that gateway.
    addresses = [name for each in ALL_PROVIDERS if each.keys[0] in keys for name in each.addresses]
    of_model = [*keys, *(agent.model_variables or ()), *variables_in(agent.model_headers)]
    if keys and not any(map(environment.get, of_model)):
        raise BellpullError(f"{agent.preset} needs your model key. Set {' or '.join(keys)}.")
    passed = (*of_model, *addresses, *agent.pass_variables, "BELLPULL_MODEL")
    return {name: environment[name] for name in (*passed, *_INSTALLATION_VARIABLES) if environment.get(name)}


def preset_by_key(environment: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the first provider's own preset whose key is set, and a sentence that says so."""
    usable = [(name, key) for name, key in _own_keys().items() if environment.get(key)]
    if not usable:
        return None
    (name, key), *others = usable
    instead = "".join(f" For {other_key}, add --agent {other}." for other, other_key in others)
    return name, f"The agent is {name}, because {key} is set.{instead}"


def no_key() -> BellpullError:
    keys = "".join(f"\n  {key:<18} for {name}" for name, key in _own_keys().items())
    return BellpullError(f"The agent needs your model key. Set one of these, or give --agent-command:{keys}")


def _own_keys() -> dict[str, str]:
    return {name: each.key_variables[0] for name, each in PRESETS.items() if len(each.key_variables) == 1}
