"""Checks of each agent's way to its model: the keys that it needs, and whether spending limits hold."""

from collections.abc import Iterator

from bellpull.catalog.agents import agent_named, job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.model_headers import variables_in
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.view import WholeConfig
from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.stack import Stack
from bellpull.model_providers import MODEL_ADDRESSES, MODEL_PROVIDERS, preset_provider
from bellpull.run_api.prices import has_price

_CLOUDS = {
    "CLAUDE_CODE_USE_BEDROCK": "Bedrock",
    "CLAUDE_CODE_USE_VERTEX": "Vertex AI",
    "CLAUDE_CODE_USE_FOUNDRY": "Foundry",
}
_RELAYED_PREFIXES = tuple(f"{provider.name}/" for provider in MODEL_PROVIDERS)
_TRY_IT = "Run `bellpull doctor --live --with-model`."


def _agents_in_use(config: WholeConfig) -> dict[str, Agent]:
    scopes = config.scopes.values()
    of_flows = (entry.agent for scope in scopes for entry in scope.flows.values())
    names = {config.settings.agent, *filter(None, [*(scope.agent for scope in scopes), *of_flows])}
    return {name: agent_named(config.settings, name) for name in sorted(names)}


def _has_relay(agent: Agent) -> bool:
    return bool(job_settings(agent)["isolate"] or agent.model_headers)


def _other_provider(agent: Agent) -> str | None:
    """Return the provider that the agent calls without the relay, if any."""
    for flag, cloud in _CLOUDS.items():
        if agent.environment.get(flag, "").lower() not in ("", "0", "false"):
            return cloud
    prefix, slash, _ = (agent.model or "").partition("/")
    calls_any_provider = agent.preset and PRESETS[agent.preset].calls_any_provider
    if calls_any_provider and slash and prefix + slash not in _RELAYED_PREFIXES:
        return "Bedrock" if prefix == "bedrock" else prefix
    return (
        "Bedrock" if not agent.preset and "bedrock" in f"{agent.model} {agent.environment}".lower() else None
    )


def missing_keys(config: WholeConfig, stored: set[str], place: str) -> Iterator[CheckResult]:
    for name, agent in _agents_in_use(config).items():
        known = stored | agent.environment.keys()
        for variable in sorted(variables_in(agent.model_headers) - known):
            yield failure(
                f"{place} has no {variable}, which the `model_headers` of {name} need.",
                f"Run `bellpull setup model-key {variable}`.",
            )
        for server, settings in agent.mcp_servers.items():
            for variable in sorted(variables_in(settings.headers) - stored):
                yield failure(
                    f"{place} has no {variable}, which the MCP server {server} of {name} needs.",
                    f"Run `bellpull setup model-key {variable}`.",
                )
        yield _key_of(name, agent, known, place)


def _key_of(name: str, agent: Agent, known: set[str], place: str) -> CheckResult:
    preset = PRESETS[agent.preset] if agent.preset else None
    other = _other_provider(agent)
    if other == "Bedrock":
        return CheckResult(
            "skip",
            f"{name} uses Bedrock, and only a call shows whether the AWS account may.",
            "In a new account, have an administrator fill in Bedrock's use-case form and call each model "
            "once. Then run `bellpull doctor --live --with-model`.",
        )
    if other:
        return CheckResult("skip", f"{name} uses {other}, whose credentials Bellpull does not know.", _TRY_IT)
    if preset is None:
        return CheckResult("skip", f"Bellpull does not know which key {name} needs.")
    # The value of a stored variable is not known, so a stored model's name cannot choose the provider.
    variables = dict.fromkeys(known - {"BELLPULL_MODEL"}, "stored") | job_settings(agent)["environment"]
    provider = preset_provider(preset.key_variables, variables)
    if provider is None:
        return CheckResult("skip", f"Bellpull does not know which key {name} needs.", _TRY_IT)
    if known.intersection(provider.keys if preset.reads_all_provider_keys else provider.keys[:1]):
        return fine(f"{place} has a key for {name}.")
    if _has_relay(agent) and provider.has_address(variables) and not provider.has_key(variables):
        return CheckResult("skip", f"{place} has no key for {name}, whose endpoint may need none.", _TRY_IT)
    wanted = provider.keys[:1] if agent.model else preset.key_variables
    return failure(
        f"{place} has no {' or '.join(wanted)}, which {name} needs.",
        f"Run `bellpull setup model-key {wanted[0]}`.",
    )


def spending_limits_apply(stack: Stack) -> Iterator[CheckResult]:
    config = stack.configuration()
    limits = [config.settings.limits, *(config.at(group).limits for group in config.groups)]
    has_run_limit = any(each.spend_per_run_usd for each in limits)
    for name, agent in _agents_in_use(config).items():
        other = _other_provider(agent)
        if _has_relay(agent) and not other:
            yield from _prices(config, name, agent)
            continue
        yield CheckResult(
            "warn" if has_run_limit else "skip",
            f"{name} {f'uses {other}' if other else 'is not isolated'}, so its calls are not measured. "
            "No spending limit stops a run of it, and the month counts only what it reports.",
            "Set a limit with the provider." if other else "If it calls a model, set `isolate: true`.",
        )


def _prices(config: WholeConfig, name: str, agent: Agent) -> Iterator[CheckResult]:
    addresses = (agent.environment.get(each, "") for each in MODEL_ADDRESSES)
    host = next((address.partition("://")[2].rpartition("@")[2] for address in addresses if address), "")
    models = _models_called(agent)
    unpriced = [model for model in models if not has_price(model, config.settings.models, host[:255])]
    for model in unpriced:
        yield CheckResult(
            "warn",
            f"{name} uses {model}, which has no known price, so no spending limit applies to it.",
            f"Add {model} under `models` in bellpull.yaml, with `same_as` or its prices.",
        )
    if not (models or agent.preset):
        yield CheckResult("skip", f"{name} names no `model`, so only a run shows whether that has a price.")
    elif not unpriced:
        yield fine(f"Spending limits apply to {name}.")


def _models_called(agent: Agent) -> list[str]:
    """Return the model names that the agent sends, as far as its settings show them."""
    names = {agent.model, *(value for key, value in agent.environment.items() if key.endswith("_MODEL"))}
    models = set(filter(None, names))
    if agent.preset is None:
        return sorted(models)
    preset = PRESETS[agent.preset]
    if preset.calls_any_provider:
        models = {each.partition("/")[2] if each.startswith(_RELAYED_PREFIXES) else each for each in models}
    return sorted({each.removesuffix(preset.model_suffix) for each in models} - {*preset.model_aliases})
