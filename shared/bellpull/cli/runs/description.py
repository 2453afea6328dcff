"""A run as the command shows it."""

from datetime import UTC, datetime
from typing import Any

from bellpull.errors import FlowError
from bellpull.store.records import Workflow
from bellpull.store.store import Store
from bellpull.surfaces.wording import words_for
from bellpull.trigger.results import result_of


def _moment(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def summary(workflow: Workflow) -> dict[str, Any]:
    launch, request = workflow.launch, workflow.request
    # A request that was refused has no start parameters, but often says who asked and where.
    user = workflow.origin.user.username if workflow.origin else request.get("user", {}).get("username")
    project = (
        launch.project.path
        if launch
        else request.get("project_path") or request.get("task", {}).get("project")
    )
    return {
        "run_id": workflow.id,
        "created": _moment(workflow.created_at),
        "status": "waiting" if workflow.is_waiting else workflow.status,
        "reason": workflow.outcome and workflow.outcome.reason,
        "feature_id": launch and launch.feature_id,
        "project": project,
        "user": user,
        "entry_point": workflow.adapter_key,
    }


def _explanation(workflow: Workflow, result: str | FlowError | None) -> str:
    if workflow.undelivered:
        return (
            f"The ending could not be posted: {workflow.undelivered} Mend that, then run `bellpull redrive`."
        )
    if isinstance(result, FlowError):
        what, advice = words_for(result)
        return " ".join(filter(None, [what, result.detail, advice]))
    if workflow.closed_at:
        return "The agent answered."
    if (last := workflow.timeline[-1][1]).startswith("retry in"):
        return f"It is waiting out a fault, and will {last}"
    if workflow.outcome:
        return "The agent has answered, and the ending is being posted."
    if workflow.is_waiting:
        return "An earlier request in its thread has to end first."
    if workflow.job:
        return "The agent is working."
    return (
        "No runner has taken the job yet. `bellpull doctor` checks for one."
        if workflow.workload
        else "It is being started."
    )


def details(store: Store, workflow: Workflow) -> dict[str, Any]:
    result, launch, workload = result_of(store, workflow), workflow.launch, workflow.running_workload
    final, last = store.final_checkpoints.get(workflow.id), store.last_checkpoints.get(workflow.id)
    return summary(workflow) | {
        "flow": launch and f"{launch.workflow_definition} ({launch.flow_config_id} {launch.flow_version})",
        "job_url": workload and workload.url,
        "merge_request_url": workflow.publication and workflow.publication.merge_request_url,
        "cost_usd": workflow.cost_usd,
        "explanation": _explanation(workflow, result),
        "timeline": [{"at": _moment(at), "event": event} for at, event in workflow.timeline],
        "progress": last.text if last and result is None else None,
        "answer": result if isinstance(result, str) else None,
        "log_tail": final.log_tail if final and not isinstance(result, str) else None,
    }


def as_text(described: dict[str, Any]) -> str:
    long = {
        "progress": "Latest progress",
        "answer": "Answer",
        "log_tail": "End of the agent's standard error",
    }
    facts = [
        f"{key:18} {value}"
        for key, value in described.items()
        if value and key not in (*long, "timeline", "explanation")
    ]
    timeline = [f"{step['at']}  {step['event']}" for step in described["timeline"]]
    texts = [f"{heading}:\n{described[key]}" for key, heading in long.items() if described[key]]
    return "\n\n".join(["\n".join(facts), "\n".join(timeline), described["explanation"], *texts])
