"""The built-in flows, and their versioned configurations."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

from bellpull.action_table import ActionName
from bellpull.catalog.config import CustomFlow, Flag, MayChange
from bellpull.domain import Record
from bellpull.trigger_table import OPT_IN, EventType, automatic_on

DEVELOPER = "developer/v1"
CODE_REVIEW = "code_review/v1"
FIX_PIPELINE = "fix_pipeline/v1"
TRIAGE = "triage/v1"
DEFAULT_FLOW = "software_development"
CUSTOM_REFERENCE = "ai_catalog_agent"

Need = Literal["diff", "failed_jobs", "jenkinsfile", "finding"]


class FlowConfig(Record):
    instructions: str
    may_change: MayChange
    time_limit_minutes: int
    needs: Need | None = None
    review: bool = False
    """Whether the agent is taught to write findings, and is told its earlier ones."""
    may_do: tuple[ActionName, ...] = ()


class Rollout(NamedTuple):
    """The configuration that replaces a flow's own while a flag is on."""

    flag: Flag
    flow_config_id: str
    flow_version: str


@dataclass(frozen=True, kw_only=True)
class Flow:
    """A flow that can be enabled and requested.

    Reference, feature, configuration and version are separate: none is derived from another.
    """

    reference: str
    feature_id: str
    flow_config_id: str
    flow_config_schema_version: str = "v1"
    flow_version: str
    """The default version."""
    triggers: tuple[EventType, ...] = ()
    opt_in_triggers: tuple[EventType, ...] = ()
    rollout: Rollout | None = None
    own_config: FlowConfig | None = None
    """The configuration of a team's own flow. A built-in flow has files instead."""

    def configs(self) -> Mapping[str, FlowConfig]:
        if self.own_config:
            return {self.flow_version: self.own_config}
        return packaged_configs(self.flow_config_id, self.flow_config_schema_version)


_FLOWS = [
    Flow(
        reference=DEVELOPER,
        feature_id="duo_developer",
        flow_config_id="developer",
        flow_version="2.1.0",
        triggers=("mention", "assign"),
        opt_in_triggers=("label",),
        rollout=Rollout("duo_developer_next_unstable", "developer_unstable", "3.0.0-rc.1"),
    ),
    Flow(
        reference=CODE_REVIEW,
        feature_id="duo_code_review",
        flow_config_id="code_review",
        flow_version="2.0.0",
        triggers=("assign_reviewer", "mention"),
        opt_in_triggers=automatic_on("merge_request"),
    ),
    Flow(
        reference=FIX_PIPELINE,
        feature_id="duo_fix_pipeline",
        flow_config_id="fix_pipeline",
        flow_version="1.0.0",
        opt_in_triggers=("pipeline_hooks", "label"),
        rollout=Rollout("fix_pipeline_next", "fix_pipeline_next", "2.0.0-rc.1"),
    ),
    Flow(
        reference=TRIAGE,
        feature_id="duo_triage",
        flow_config_id="triage",
        flow_version="1.0.0",
        opt_in_triggers=("issue_opened",),
    ),
    Flow(
        reference="convert_to_gl_ci/v1",
        feature_id="duo_convert_to_gl_ci",
        flow_config_id="convert_to_gl_ci",
        flow_version="1.0.0",
    ),
    Flow(
        reference="sast_fp_detection/v1",
        feature_id="duo_sast_fp_detection",
        flow_config_id="sast_fp_detection",
        flow_version="1.0.0",
    ),
    Flow(
        reference="secrets_fp_detection/v1",
        feature_id="duo_secrets_fp_detection",
        flow_config_id="secrets_fp_detection",
        flow_version="1.0.0",
    ),
    Flow(
        reference="resolve_sast_vulnerability/v1",
        feature_id="duo_resolve_sast_vulnerability",
        flow_config_id="resolve_sast_vulnerability",
        flow_version="1.0.0",
    ),
    Flow(
        reference=DEFAULT_FLOW,
        feature_id="duo_software_development",
        flow_config_id="software_development",
        flow_version="1.0.0",
    ),
]
BUILT_IN = {flow.reference: flow for flow in _FLOWS}


def catalog(custom: Mapping[str, CustomFlow]) -> dict[str, Flow]:
    """Return every flow, by the name under which it is enabled and requested."""
    return {name: _custom_flow(name, flow) for name, flow in custom.items()} | BUILT_IN


def _custom_flow(name: str, flow: CustomFlow) -> Flow:
    return Flow(
        reference=CUSTOM_REFERENCE,
        feature_id="duo_custom_flow",
        flow_config_id=name,
        flow_version=flow.version,
        triggers=tuple(flow.triggers),
        opt_in_triggers=tuple(event for event in OPT_IN if event not in flow.triggers),
        own_config=FlowConfig.model_validate(flow.model_dump() | {"needs": "diff" if flow.review else None}),
    )


@cache
def packaged_configs(config_id: str, schema_version: str) -> Mapping[str, FlowConfig]:
    folder = files("bellpull.catalog") / "flow_configs" / config_id / schema_version
    return {
        path.name.removesuffix(".toml"): FlowConfig.model_validate(
            tomllib.loads(path.read_text(encoding="utf-8"))
        )
        for path in folder.iterdir()
    }
