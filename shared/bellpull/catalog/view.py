"""The stored configuration, as it applies to one project or group."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bellpull.catalog.config import Agent, Config, Flag, Scope, Settings
from bellpull.domain import ServiceAccount
from bellpull.errors import PassingFault
from bellpull.store.config import ConfigStore

_SETTINGS = "settings"
_ON_BY_DEFAULT: frozenset[Flag] = frozenset({"ai_flow_triggers_use_composite_identity"})


def documents(config: Config, account_ids: Mapping[str, int]) -> dict[str, dict[str, Any]]:
    """Split a file into what is stored: one document a scope, so that a request reads only its own."""
    defaults = config.model_dump(mode="json", exclude_defaults=True, exclude={"groups", "projects"})
    scopes = {
        _scope_name(path): scope.model_dump(mode="json", exclude_defaults=True)
        for path, scope in config.scopes.items()
    }
    return {_SETTINGS: defaults | {"account_ids": dict(account_ids)}} | scopes


def _scope_name(path: str) -> str:
    return f"scope:{path}"


@dataclass(frozen=True)
class Consumer:
    """A flow's enablement, with the account that it assigns."""

    flow_reference: str
    service_account: ServiceAccount


@dataclass(frozen=True)
class ConfigView:
    settings: Settings
    scopes: dict[str, Scope]
    """The configured scopes at and above the path, nearest first."""

    @classmethod
    def load(cls, store: ConfigStore, path: str = "") -> "ConfigView":
        parts = path.lower().split("/") if path else []
        paths = ["/".join(parts[:end]) for end in range(len(parts), 0, -1)]
        found = store.get_many([_SETTINGS, *map(_scope_name, paths)])
        if _SETTINGS not in found:
            raise PassingFault("Bellpull has no configuration yet: run `bellpull apply`.")
        scopes = {p: Scope.model_validate(found[_scope_name(p)]) for p in paths if _scope_name(p) in found}
        return cls(Settings.model_validate(found[_SETTINGS]), scopes)

    def account(self, username: str) -> ServiceAccount:
        options = self.settings.service_accounts.get(username)
        return ServiceAccount(
            id=self.settings.account_ids[username],
            username=username,
            composite_identity_enforced=options is None or options.composite_identity_enforced,
        )

    def consumers(self) -> list[Consumer]:
        """Every flow that is enabled here. For each, the nearest enablement wins."""
        nearest = {ref: item for scope in reversed(self.scopes.values()) for ref, item in scope.flows.items()}
        return [Consumer(ref, self.account(item.service_account)) for ref, item in nearest.items()]

    def flag(self, name: Flag) -> bool:
        layers = [*(scope.flags for scope in self.scopes.values()), self.settings.flags]
        return next((flags[name] for flags in layers if name in flags), name in _ON_BY_DEFAULT)

    def agent(self) -> Agent:
        name = next((scope.agent for scope in self.scopes.values() if scope.agent), self.settings.agent)
        return self.settings.agents[name]
