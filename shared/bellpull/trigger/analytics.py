"""Analytics, audit and billing events on the bus. Each is published at least once."""

from typing import Literal

from pydantic import ConfigDict

from bellpull.domain import WITH_HELP_TEXTS, Record
from bellpull.errors import Reason
from bellpull.services import Services
from bellpull.store.records import Run, Status

_BILLING = {
    "duo_sast_fp_detection": "trigger_sast_vulnerability_fp_detection_workflow",
    "duo_secrets_fp_detection": "trigger_secret_detection_vulnerability_fp_detection_workflow",
    "duo_resolve_sast_vulnerability": "trigger_sast_vulnerability_resolution_workflow",
}


class RunEvent(Record):
    """The `detail` of every analytics, audit and billing event that Bellpull publishes."""

    model_config = ConfigDict(use_attribute_docstrings=WITH_HELP_TEXTS)

    format: Literal[1] = 1
    event_id: str
    """The same whenever one event is published again."""
    run_id: str
    feature_id: str
    """Stable across versions and rollouts. Count and bill by this."""
    label: str
    """The flow's reference."""
    workflow_definition: str
    """The flow's reference."""
    flow_config_id: str
    flow_version: str
    catalog_version_id: str
    """A digest of the configuration that ran."""
    entry_point: str
    """The key of the adapter that took the request."""
    status: Status
    reason: Reason | None
    """Why there is no answer, once a run has failed or was stopped."""
    user_id: int
    service_account_id: int
    project_id: int
    project: str
    workload_id: str | None
    """The pipeline or build."""


def _publish(services: Services, run: Run, *names: str, id_suffix: str = "") -> None:
    if (launch := run.launch) is None:
        return  # A request that was refused has no flow, and so no events.
    workload = run.running_workload
    event = RunEvent(
        event_id="",
        run_id=run.id,
        label=launch.workflow_definition,
        entry_point=run.adapter_key,
        status=run.status,
        reason=run.outcome.reason if run.outcome else None,
        user_id=launch.user.id,
        service_account_id=launch.service_account.id,
        project_id=launch.project.id,
        project=launch.project.path,
        workload_id=workload.id if workload else None,
        **launch.model_dump(include=set(RunEvent.model_fields) - {"project"}),
    ).model_dump(mode="json")
    services.bus.publish(*((name, event | {"event_id": f"{run.id}:{name}{id_suffix}"}) for name in names))


def created(services: Services, run: Run) -> None:
    billing = _BILLING.get(run.launched.feature_id)
    retry = run.retry_of and "retry_duo_workflow_execution"
    _publish(services, run, "agent_platform_session_created", *filter(None, [billing, retry]))


def started(services: Services, run: Run) -> None:
    _publish(services, run, "start_duo_workflow_execution")


def running(services: Services, run: Run) -> None:
    _publish(services, run, "agent_platform_session_running")


def retried(services: Services, run: Run) -> None:
    if run.outcome is None:
        _publish(services, run, "retry_duo_workflow_execution", id_suffix=f":{run.tries}")


def ended(services: Services, run: Run) -> None:
    ran = ["duo_workflow_workload_completed", "finish_duo_workflow_execution"] if run.running_workload else []
    _publish(services, run, *ran, f"agent_platform_session_{run.status}")
