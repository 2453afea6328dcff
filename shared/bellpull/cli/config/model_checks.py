"""Checks of `models`, and of what agents are told about theirs."""

from collections.abc import Iterator

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Config
from bellpull.catalog.model_headers import variables_in
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import Finding, quoted
from bellpull.run_api.prices import has_price


def models_have_one_price(config: Config) -> Iterator[Finding]:
    for name, model in config.models.items():
        own_prices = 2 - [model.input_usd_per_million, model.output_usd_per_million].count(None)
        if own_prices != (0 if model.same_as else 2):
            yield (
                ("models", name),
                "Give either `same_as`, or both `input_usd_per_million` and `output_usd_per_million`.",
            )
        elif model.same_as and not has_price(model.same_as, {}):
            yield (
                ("models", name, "same_as"),
                f"No price is known for {quoted(model.same_as)}. Use its maker's name for it, such as "
                "`claude-sonnet-4-5`, or give `input_usd_per_million` and `output_usd_per_million` instead.",
            )


def presets_honour_their_settings(config: Config) -> Iterator[Finding]:
    for name, agent in config.agents.items():
        if agent.preset is None or agent.command:
            continue
        preset = PRESETS[agent.preset]
        if agent.effort and agent.effort not in preset.efforts:
            advice = f"Use one of: {', '.join(preset.efforts)}." if preset.efforts else "Leave `effort` out."
            yield (
                ("agents", name, "effort"),
                f"The preset {quoted(preset.name)} has no effort {quoted(agent.effort)}. {advice}",
            )
        if agent.allow_web and not preset.has_web_tools:
            yield (
                ("agents", name, "allow_web"),
                f"The preset {quoted(preset.name)} has no tools for the web. Leave `allow_web` out.",
            )


def header_secrets_are_out_of_reach(config: Config) -> Iterator[Finding]:
    for name, agent in config.agents.items():
        if variables_in(agent.model_headers) and not job_settings(agent)["isolate"]:
            yield (
                ("agents", name, "model_headers"),
                "This agent is not isolated, so it can read these variables from the job's process. "
                "Set `isolate: true`.",
            )
