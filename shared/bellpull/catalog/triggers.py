"""Flow triggers: the rows that say which account answers which event in which project."""

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.domain import Project
from bellpull.store.triggers import FlowTrigger, Triggers
from bellpull.trigger_table import OPT_IN, EventType


def _row(project_id: int, enabled: EnabledFlow, event: EventType) -> FlowTrigger:
    return FlowTrigger(
        project_id=project_id, account_id=enabled.service_account.id, event=event, flow=enabled.flow
    )


def declared(config: PlaceConfig, project_id: int) -> list[FlowTrigger]:
    return [
        _row(project_id, enabled, event) for enabled in config.enabled_flows() for event in enabled.events
    ]


def synchronise(triggers: Triggers, config: PlaceConfig, project: Project) -> None:
    """Make a project's rows match the configuration."""
    wanted, stored = declared(config, project.id), triggers.of_project(project.id)
    for row in stored:
        if row not in wanted:
            triggers.delete(row)
    for row in wanted:
        if row not in stored:
            triggers.create(row)


def create_lazily(triggers: Triggers, project: Project, enabled: EnabledFlow, event: EventType) -> bool:
    """Create the row that a release's new trigger lacks, and say whether this call created it."""
    if event in OPT_IN or event not in enabled.events:
        raise ValueError(f"A {event} trigger of {enabled.flow} is not created lazily.")
    return triggers.create(_row(project.id, enabled, event))
