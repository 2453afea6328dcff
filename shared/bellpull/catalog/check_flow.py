"""The flow of `bellpull doctor --live`."""

from bellpull.catalog.flows import Flow, FlowConfig
from bellpull.catalog.versions import ResolvedFlow

_NAME, _VERSION = "live_check", "1.0.0"
CHECK_FLOW = ResolvedFlow(
    Flow(reference=_NAME, feature_id=_NAME, flow_config_id=_NAME, flow_version=_VERSION),
    _NAME,
    _VERSION,
    FlowConfig(
        instructions="This is a check of the installation. Use no tool.",
        may_change="nothing",
        time_limit_minutes=30,
    ),
)
"""The check's flow. It is not among the built-in flows, so nobody can enable it or ask for it."""
CHECK_GOAL = "Say in one short sentence that you are ready."
