"""What the timers need to know of the configuration, in one row, so that they read no entry."""

from collections.abc import Collection

from pydantic import Field

from bellpull.catalog.enablement import ancestry
from bellpull.catalog.read_once import read_documents
from bellpull.catalog.view import WholeConfig, load_whole
from bellpull.domain import Record
from bellpull.store.config import ConfigStore

INDEX = "index"
UNFINISHED = {"unfinished": True}
"""Stored in place of the index while an `apply` is under way, and after an `apply` that broke off."""


class Timing(Record):
    """When a schedule is due."""

    cron: str
    timezone: str


class ConfigIndex(Record):
    """A summary of the configuration, which `apply` writes last.

    An earlier release's `apply` removes the index, so it does not go stale then.
    """

    groups: tuple[str, ...]
    """The entries under `groups`. Every other entry is a project."""
    watched_groups: tuple[str, ...]
    """The groups in which no group webhook announces a new project."""
    answering_accounts: dict[str, int]
    """The id of each account that can be asked for something."""
    schedules: dict[str, Timing] = Field(default_factory=dict)
    """The schedules by name. Only one that is due has to be loaded."""


def index_of(config: WholeConfig, groups: Collection[str]) -> ConfigIndex:
    enabled = (flow for path in config.scopes for flow in config.at(path).enabled_flows())
    names = {config.settings.assistant_account, *(flow.service_account.username for flow in enabled)}
    return ConfigIndex(
        groups=tuple(sorted(groups)),
        watched_groups=tuple(sorted(path for path in with_project_hooks(config) if path in groups)),
        answering_accounts={name: config.account(name).id for name in sorted(filter(None, names))},
        schedules={
            name: Timing(cron=each.cron, timezone=each.timezone) for name, each in config.schedules.items()
        },
    )


def with_project_hooks(config: WholeConfig) -> list[str]:
    """Return the outermost entries whose projects each need a webhook of their own."""
    needing = dict.fromkeys(path for path in config.scopes if config.at(path).needs_project_hook)
    return [path for path in needing if not any(parent in needing for parent in ancestry(path)[1:])]


def stored_index(store: ConfigStore) -> ConfigIndex | None:
    document = read_documents(store, [INDEX]).get(INDEX)
    return None if document in (None, UNFINISHED) else ConfigIndex.model_validate(document)


def is_unfinished(store: ConfigStore) -> bool:
    return store.get_many([INDEX]).get(INDEX) == UNFINISHED


def load_index(store: ConfigStore) -> ConfigIndex:
    """Return the stored index, or else build an index from the whole configuration.

    None is stored after an upgrade, or until an `apply` has finished. Any entry may then be a group.
    """
    if index := stored_index(store):
        return index
    config = load_whole(store)
    return index_of(config, config.scopes)
