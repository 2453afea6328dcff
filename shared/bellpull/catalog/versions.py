"""Which version of a flow runs."""

import hashlib
from typing import NamedTuple

from bellpull.catalog.enablement import nearest_enablements
from bellpull.catalog.flows import Flow, FlowConfig, packaged_configs
from bellpull.catalog.tuning import tuned
from bellpull.catalog.view import PlaceConfig
from bellpull.domain import User
from bellpull.errors import FlowError, cannot_start


class ResolvedFlow(NamedTuple):
    flow: Flow
    flow_config_id: str
    flow_version: str
    config: FlowConfig

    @property
    def catalog_version_id(self) -> str:
        """A digest of the exact configuration that ran, for audit."""
        # A configuration keeps the name that it had before there were these fields.
        unused = {name for name in ("review", "may_do") if not getattr(self.config, name)}
        text = self.config.model_dump_json(exclude=unused)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def resolve_flow(config: PlaceConfig, name: str, *, version: str | None, user: User | None) -> ResolvedFlow:
    """Return the flow as it runs in this place: its version, with what its entries change."""
    resolved = _choose_version(config, name, version, user)
    resolved = resolved._replace(config=tuned(resolved.config, config.scopes, name))
    entry = nearest_enablements(config.scopes).get(name)
    if entry is None or entry.may_change is None:
        return resolved
    return resolved._replace(config=resolved.config.model_copy(update={"may_change": entry.may_change}))


def _choose_version(config: PlaceConfig, name: str, version: str | None, user: User | None) -> ResolvedFlow:
    """Choose the version of a flow to run.

    A rollout flag wins, then the version asked for, then the newest under the pin, then the default.
    """
    if (flow := config.flows.get(name)) is None:
        raise cannot_start(f"There is no flow {name}.")
    if (rollout := flow.rollout) and config.flag(rollout.flag, user):
        configs = packaged_configs(rollout.flow_config_id, flow.flow_config_schema_version)
        return ResolvedFlow(flow, rollout.flow_config_id, rollout.flow_version, configs[rollout.flow_version])
    if version is None:
        enabled = config.consumer(name)
        pin = enabled and enabled.pinned_version_prefix
        version = newest_under(flow, pin) if pin else flow.flow_version
    if version not in flow.configs():
        raise _no_such_version(flow, version)
    return ResolvedFlow(flow, flow.flow_config_id, version, flow.configs()[version])


def newest_under(flow: Flow, pin: str) -> str:
    # Whole parts are compared, so that 1.1 does not match 1.10.0.
    matching = [version for version in _versions(flow) if f"{version}.".startswith(f"{pin}.")]
    if not matching:
        raise _no_such_version(flow, pin)
    return matching[-1]


def _versions(flow: Flow) -> list[str]:
    return sorted(flow.configs(), key=lambda version: [int(part) for part in version.split(".")])


def _no_such_version(flow: Flow, wanted: str) -> FlowError:
    detail = f"No version of {flow.flow_config_id} matches {wanted}. It has {', '.join(_versions(flow))}."
    return cannot_start(detail)
