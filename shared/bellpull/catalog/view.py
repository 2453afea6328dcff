"""The stored configuration: what holds everywhere, what holds in one place, and the whole of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from bellpull.catalog.agents import agent_named
from bellpull.catalog.config import (
    Agent,
    Config,
    Exclusions,
    Flag,
    JobEnvironment,
    Limits,
    Schedule,
    Scope,
    Settings,
    Sponsor,
)
from bellpull.catalog.enablement import (
    ancestry,
    firing_events,
    nearest_enablements,
    own_enablements,
    scopes_at,
)
from bellpull.catalog.flows import Flow, catalog
from bellpull.catalog.merging import MergedSettings, merge
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.read_once import read_documents
from bellpull.catalog.tuning import flow_agent
from bellpull.catalog.unknown_settings import UnknownSettings, known_part
from bellpull.domain import ServiceAccount, User
from bellpull.errors import PassingFault
from bellpull.store.config import ConfigStore
from bellpull.trigger_table import EventType

SETTINGS = "settings"
_ON_BY_DEFAULT: frozenset[Flag] = frozenset({"ai_flow_triggers_use_composite_identity"})


def documents(
    config: Config, account_ids: Mapping[str, int], user_ids: Mapping[str, int]
) -> dict[str, dict[str, Any]]:
    """Split a file into what is stored: one document a scope or schedule, so a request reads only its own."""
    defaults = config.model_dump(
        mode="json", exclude_defaults=True, exclude={"groups", "projects", "schedules"}
    )
    scopes = {_scope_name(path): _scope_document(scope) for path, scope in config.scopes.items()}
    schedules = {f"schedule:{name}": each.model_dump(mode="json") for name, each in config.schedules.items()}
    return {
        SETTINGS: defaults
        | {"account_ids": dict(account_ids)}
        | ({"user_ids": dict(user_ids)} if user_ids else {}),
        **scopes,
        **schedules,
    }


def _scope_document(scope: Scope) -> dict[str, Any]:
    # A default that the file spells out is stored, since it overrides what is inherited. In the three
    # sections that are excluded here, a default means the same as no value.
    spelled_out = scope.model_dump(mode="json", exclude={"flows", "flags", "checkout"}, exclude_unset=True)
    return scope.model_dump(mode="json", exclude_defaults=True) | {
        name: value for name, value in spelled_out.items() if value is not None
    }


def _scope_name(path: str) -> str:
    return f"scope:{path}"


def scope_path(document_name: str) -> str | None:
    kind, _, path = document_name.partition(":")
    return path if kind == "scope" else None


def schedule_name(document_name: str) -> str | None:
    kind, _, name = document_name.partition(":")
    return name if kind == "schedule" else None


@dataclass(frozen=True)
class EnabledFlow:
    """A flow's enablement, with the account that it assigns."""

    flow: str
    service_account: ServiceAccount
    pinned_version_prefix: str | None
    events: tuple[EventType, ...]
    labels: tuple[str, ...] = ()
    exclude: Exclusions = field(default_factory=Exclusions)
    sponsor: Sponsor | None = None


def _read(stored: Mapping[str, Any], *, known_part_only: bool) -> tuple[Settings, dict[str, Scope]]:
    if SETTINGS not in stored:
        raise PassingFault("Bellpull has no configuration yet: run `bellpull apply`.")
    settings, unknown = known_part(Settings, stored[SETTINGS])
    scopes = {}
    for name, document in stored.items():
        if path := scope_path(name):
            scopes[path], more = known_part(Scope, document)
            unknown += more
    if unknown and not known_part_only:
        raise UnknownSettings(unknown)
    return settings, scopes


@dataclass(frozen=True)
class GlobalConfig:
    """The installation's settings. It cannot say what applies to a project or group."""

    settings: Settings

    @property
    def flows(self) -> dict[str, Flow]:
        return catalog(self.settings.flows)

    def account(self, username: str) -> ServiceAccount:
        options = self.settings.service_accounts.get(username)
        return ServiceAccount(
            id=self.settings.account_ids[username],
            username=username,
            composite_identity_enforced=options is None or options.composite_identity_enforced,
        )

    def email_of(self, account: str) -> str | None:
        options = self.settings.service_accounts.get(account)
        return options.email if options else None

    def user(self, username: str) -> User:
        """Return a person whom the configuration names."""
        return User(id=self.settings.user_ids[username], username=username)


@dataclass(frozen=True)
class WholeConfig(GlobalConfig):
    """Every configured group and project, for work on whole groups."""

    scopes: dict[str, Scope]
    schedules: dict[str, Schedule] = field(default_factory=dict)

    def at(self, path: str) -> "PlaceConfig":
        return PlaceConfig(self.settings, path.lower(), scopes_at(self.scopes, path))

    @property
    def roots(self) -> list[str]:
        """The scopes that lie in no other."""
        return [path for path in self.scopes if len(scopes_at(self.scopes, path)) == 1]

    @property
    def groups(self) -> list[str]:
        """The top-level groups that the scopes lie in."""
        return sorted({path.partition("/")[0] for path in self.scopes})


@dataclass(frozen=True)
class PlaceConfig(GlobalConfig):
    """What applies to one project or group."""

    path: str
    scopes: dict[str, Scope]
    """The configured scopes at and above the path, nearest first."""
    flow: str | None = None
    """The flow whose agent and image are meant. With `None`, they are the place's own."""
    chosen_agent: str | None = None
    """The agent that a dry run tries, whatever is configured."""

    def for_flow(self, flow: str | None) -> "PlaceConfig":
        return replace(self, flow=flow)

    @cached_property
    def merged(self) -> MergedSettings:
        """The settings that hold here, whether they are set here or inherited."""
        return merge(self.scopes.values(), self.settings)

    @property
    def top_level(self) -> "PlaceConfig":
        """What applies to the top-level group that this place lies in."""
        group = self.path.partition("/")[0]
        return PlaceConfig(self.settings, group, scopes_at(self.scopes, group))

    @property
    def opted_out(self) -> bool:
        scopes = self.scopes.values()
        said = (scope.enabled for scope in scopes if scope.enabled is not None or own_enablements(scope))
        return next(said, None) is False

    @property
    def needs_project_hook(self) -> bool:
        covered = any(scope.hooks == "group" for scope in self.scopes.values())
        return bool(self.scopes) and not covered and not self.opted_out

    @property
    def assistant(self) -> ServiceAccount | None:
        name = self.settings.assistant_account
        return self.account(name) if name and not self.opted_out else None

    def enabled_flows(self) -> list[EnabledFlow]:
        """Every flow that is enabled here."""
        flows = self.flows
        return [
            EnabledFlow(
                name,
                self.account(item.service_account),
                item.pinned_version_prefix,
                firing_events(flows[name], item),
                tuple(item.labels),
                item.exclude,
                item.sponsor,
            )
            for name, item in nearest_enablements(self.scopes).items()
            if name in flows and item.service_account
        ]

    def consumer(self, flow: str) -> EnabledFlow | None:
        return next((enabled for enabled in self.enabled_flows() if enabled.flow == flow), None)

    def answering(self, event: EventType) -> dict[str, EnabledFlow]:
        """Return the flows that an event starts here, by their accounts' names."""
        return {item.service_account.username: item for item in self.enabled_flows() if event in item.events}

    def flag(self, name: Flag, user: User | None = None) -> bool:
        """Return whether a flag is on.

        The person's setting wins, then the nearest scope's, then the installation's.
        """
        person = self.settings.users.get(user.username.lower()) if user else None
        flags = self.merged.flags | (person.flags if person else {})
        return flags.get(name, name in _ON_BY_DEFAULT)

    @property
    def agent_name(self) -> str:
        return self.chosen_agent or (self.flow and flow_agent(self.scopes, self.flow)) or self.merged.agent

    def agent(self) -> Agent:
        return agent_named(self.settings, self.agent_name)

    @property
    def image(self) -> str | None:
        preset = self.agent().preset
        return self.settings.runner.image or (preset and PRESETS[preset].image)

    @property
    def environment(self) -> JobEnvironment:
        return self.merged.environment

    @property
    def limits(self) -> Limits:
        return self.merged.limits


def load_global(store: ConfigStore) -> GlobalConfig:
    """Load the global settings, and ignore any that this release does not know.

    A run must be able to stop and end whatever else is stored.
    """
    return GlobalConfig(_read(read_documents(store, [SETTINGS]), known_part_only=True)[0])


def load_place(store: ConfigStore, path: str, *, known_part_only: bool = False) -> PlaceConfig:
    stored = read_documents(store, [SETTINGS, *map(_scope_name, ancestry(path))])
    settings, scopes = _read(stored, known_part_only=known_part_only)
    return PlaceConfig(settings, path.lower(), scopes_at(scopes, path))


def load_whole(store: ConfigStore) -> WholeConfig:
    stored = store.all()
    schedules = {
        name: known_part(Schedule, document)[0]
        for document_name, document in stored.items()
        if (name := schedule_name(document_name))
    }
    return WholeConfig(*_read(stored, known_part_only=False), schedules)


def load_schedule(store: ConfigStore, name: str) -> Schedule | None:
    """Load a schedule, or `None` if there is none of that name. `GlobalConfig.user` gives its owner."""
    for document in store.get_many([f"schedule:{name}"]).values():
        schedule, unknown = known_part(Schedule, document)
        if unknown:
            raise UnknownSettings(unknown)
        return schedule
    return None
