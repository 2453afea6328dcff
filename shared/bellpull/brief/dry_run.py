"""The configuration as it would be after the change that a dry run tries."""

from dataclasses import replace

from bellpull.catalog.config import Enablement
from bellpull.catalog.view import PlaceConfig
from bellpull.store.dry_runs import DryRun


def as_tried(config: PlaceConfig, flow: str, dry_run: DryRun) -> PlaceConfig:
    if dry_run.instructions is not None:
        change = _with_own_instructions if flow in config.settings.flows else _with_extra_instructions
        config = change(config, flow, dry_run.instructions)
    return replace(config, chosen_agent=dry_run.agent)


def _with_own_instructions(config: PlaceConfig, flow: str, text: str) -> PlaceConfig:
    flows = config.settings.flows
    flows = flows | {flow: flows[flow].model_copy(update={"instructions": text})}
    return replace(config, settings=config.settings.model_copy(update={"flows": flows}))


def _with_extra_instructions(config: PlaceConfig, flow: str, text: str) -> PlaceConfig:
    """Put the text into each of the flow's entries. The agent is told a repeated text only once."""

    def changed(entries: dict[str, Enablement]) -> dict[str, Enablement]:
        return {
            name: entry.model_copy(update={"extra_instructions": text}) if name == flow else entry
            for name, entry in entries.items()
        }

    scopes = {
        path: scope.model_copy(update={"flows": changed(scope.flows)})
        for path, scope in config.scopes.items()
    }
    return replace(config, scopes=scopes)
