"""From a bundle to the start parameters and the brief of a run."""

from bellpull.catalog.flows import BUILT_IN, load_config
from bellpull.catalog.view import ConfigView
from bellpull.domain import CompositeIdentity
from bellpull.errors import FlowError, Reason
from bellpull.store.records import Brief, Launch
from bellpull.trigger.bundle import TriggerBundle

MAX_REQUEST_CHARACTERS = 16_384
MAX_GOAL_BYTES = 120_000
MAX_BRIEF_BYTES = 380_000  # It has to fit one row.


def check_request_length(text: str) -> None:
    if len(text) > MAX_REQUEST_CHARACTERS:
        raise FlowError(Reason.MESSAGE_TOO_LONG, f"The limit is {MAX_REQUEST_CHARACTERS:,} characters.")


def resolve(
    bundle: TriggerBundle, link: CompositeIdentity | None, config: ConfigView
) -> tuple[Launch, Brief]:
    flow = BUILT_IN.get(bundle.flow_reference)
    if flow is None:
        raise FlowError(Reason.EXECUTE_WORKFLOW_FAILED, f"There is no flow {bundle.flow_reference}.")
    version = bundle.flow_version or flow.flow_version
    flow_config = load_config(flow.flow_config_id, flow.flow_config_schema_version, version)
    numbers = {bundle.resource.kind: bundle.resource.iid} if bundle.resource else {}
    launch = Launch(
        user=bundle.current_user,
        service_account=bundle.service_account,
        link=link,
        project=bundle.project,
        issue_id=numbers.get("issue"),
        merge_request_id=numbers.get("merge_request"),
        source_branch=bundle.source_branch or bundle.project.default_branch,
        workflow_definition=flow.reference,
        feature_id=flow.feature_id,
        flow_config_id=flow.flow_config_id,
        flow_config_schema_version=flow.flow_config_schema_version,
        flow_version=version,
        time_limit_minutes=flow_config.time_limit_minutes,
        runner="gitlab_ci",
    )
    context = bundle.additional_context or {}
    brief = Brief(
        instructions=flow_config.instructions,
        goal=bundle.goal,
        event=str(context.get("event", "")),
        context=context | _facts(launch),
        agent=config.agent().model_dump(),
    )
    if len(bundle.goal.encode()) > MAX_GOAL_BYTES or len(brief.model_dump_json().encode()) > MAX_BRIEF_BYTES:
        limits = f"A goal may have {MAX_GOAL_BYTES:,} bytes, and {MAX_BRIEF_BYTES:,} with its context."
        raise FlowError(Reason.MESSAGE_TOO_LONG, limits)
    return launch, brief


def _facts(launch: Launch) -> dict[str, object]:
    return {
        "project": launch.project.path,
        "requested_by": launch.user.username,
    } | launch.model_dump(
        include={
            "issue_id",
            "merge_request_id",
            "source_branch",
            "workflow_definition",
            "flow_config_id",
            "flow_version",
        },
        exclude_none=True,
    )
