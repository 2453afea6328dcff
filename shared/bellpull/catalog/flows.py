"""The built-in flows, and their versioned configurations."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal

from bellpull.domain import Record


@dataclass(frozen=True)
class Flow:
    """A flow's four properties are separate on purpose: none is derived from another."""

    reference: str
    feature_id: str
    flow_config_id: str
    flow_config_schema_version: str
    flow_version: str


class FlowConfig(Record):
    instructions: str
    may_change: Literal["nothing", "code", "code_and_ci"]
    time_limit_minutes: int


BUILT_IN = {
    flow.reference: flow for flow in [Flow("developer/v1", "duo_developer", "developer", "v1", "1.0.0")]
}


@cache
def load_config(config_id: str, schema_version: str, version: str) -> FlowConfig:
    path = files("bellpull.catalog") / "flow_configs" / config_id / schema_version / f"{version}.toml"
    return FlowConfig.model_validate(tomllib.loads(path.read_text(encoding="utf-8")))
