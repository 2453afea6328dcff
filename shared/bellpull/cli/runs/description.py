"""A run as the command shows it."""

from datetime import UTC, datetime
from textwrap import indent
from typing import Any

from bellpull.cli.runs.asked import asked
from bellpull.errors import FlowError
from bellpull.step_notes import other_work, whole_timeline
from bellpull.store.checkpoints import Checkpoint, FailedServer
from bellpull.store.commands import CommandRecord
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.surfaces.wording import AWAITED, warning_for, words_for
from bellpull.trigger.life import State, stage_of
from bellpull.trigger.mcp_notes import described_failure
from bellpull.trigger.network_notes import why_unlimited
from bellpull.trigger.results import result_of

_EXPOSED = "so the agent could read the model's key and the job's tokens"
_ISOLATION = {
    "on": "on",
    "off": f"off for this agent, {_EXPOSED}",
    "not_root": f"none: the job was not root, {_EXPOSED}",
    "cannot_change_user": f"none: the job's root lacked the capabilities to change user, {_EXPOSED}",
    "runner_files_open": f"partial: the runner's folders could not all be found and closed, {_EXPOSED}",
}


def _moment(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def summary(run: Run) -> dict[str, Any]:
    launch, request = run.launch, run.request
    # A request that was refused has no start parameters, but often says who asked and where.
    user = run.origin.user.username if run.origin else request.get("user", {}).get("username")
    project = (
        launch.project.path
        if launch
        else request.get("project_path") or request.get("task", {}).get("project")
    )
    return {
        "run_id": run.id,
        "created": _moment(run.created_at),
        "status": "waiting" if stage_of(run).state is State.WAITING else run.status,
        "reason": run.outcome and run.outcome.reason,
        "feature_id": launch and launch.feature_id,
        "project": project,
        "user": user,
        "entry_point": run.adapter_key,
    }


def _explanation(run: Run, state: State, result: str | FlowError | None) -> str:
    if state is State.UNDELIVERED:
        return f"The ending could not be posted: {run.undelivered} Mend that, then run `bellpull redrive`."
    if isinstance(result, FlowError):
        what, advice = words_for(result)
        return " ".join(filter(None, [what, result.detail, advice]))
    if run.passed_on:
        return f"It was passed on to the agent of run {run.offered_to}, and had no job of its own."
    if state is State.ENDED:
        return warning_for(run) or "The agent answered."
    _, last_event = run.timeline[-1]
    if last_event.startswith("retry in"):
        return f"It is waiting out a fault, and will {last_event}"
    if state in (State.PUBLISHING, State.REVIEWING, State.ACTING, State.DELIVERING):
        return "The agent has answered, and the ending is being posted."
    if state is State.WAITING:
        return f"It waits for its turn: {AWAITED[run.waits_for or 'thread']}."
    # A job claims its run by itself, at any moment after the gateway has asked for it.
    if run.job:
        return other_work(run) or "The agent is working."
    if state in (State.STARTED, State.RUNNING):
        return "No runner has taken the job yet. `bellpull doctor` checks for one."
    return "It is being started."


def _network(run: Run) -> str | None:
    if run.launch and run.launch.network_limit is None:
        return "unlimited"
    if run.lacks_network_limit:
        return f"no limit in force. {why_unlimited(run)}"
    return run.network and "limited"


def _refusals_in_words(refused: dict[str, Any]) -> str:
    hosts = [*refused["hosts"], *(["(more were refused)"] if refused["has_more"] else [])]
    return "\n".join(hosts)


def _servers(run: Run, told: Checkpoint | None) -> dict[str, Any] | None:
    if run.launch is None or run.launch.mcp is None:
        return None
    return {
        "given": list(run.launch.mcp.names),
        "withheld_because": run.launch.mcp.withheld_because or None,
        "problems": [each.model_dump() for each in (told.mcp_problems if told else ())],
    }


def _servers_in_words(servers: dict[str, Any]) -> str:
    if servers["withheld_because"]:
        return f"none, because {servers['withheld_because']}"
    failures = map(described_failure, map(FailedServer.model_validate, servers["problems"]))
    return " ".join([f"{', '.join(servers['given'])}.", *failures])


def details(store: Store, run: Run, gitlab_url: str | None = None) -> dict[str, Any]:
    result, launch, workload = result_of(store, run), run.launch, run.running_workload
    final, last = store.final_checkpoints.get(run.id), store.last_checkpoints.get(run.id)
    state, commands = stage_of(run).state, store.commands_of(run.id)
    refused = (final and final.refused_hosts) or (last and last.refused_hosts)
    return summary(run) | {
        "on_behalf_of": (run.request.get("on_behalf_of") or {}).get("username"),
        **asked(store, run, gitlab_url),
        "state": state,
        "waits_for": run.waits_for,
        "flow": launch and f"{launch.workflow_definition} ({launch.flow_config_id} {launch.flow_version})",
        "job_url": workload and workload.url,
        "merge_request_url": run.publication and run.publication.merge_request_url,
        "cost_usd": run.cost_usd,
        "models": {name: use.model_dump() for name, use in run.metered.models.items()}
        if run.metered
        else None,
        "isolation": run.isolation,
        "network": _network(run),
        "refused_hosts": refused and refused.model_dump(mode="json"),
        "mcp_servers": _servers(run, final or last),
        "explanation": _explanation(run, state, result),
        "timeline": [{"at": _moment(at), "event": event} for at, event in whole_timeline(run)],
        "progress": last.text if last and last.text and result is None else None,
        "commands": commands and commands.model_dump(),
        "answer": result if isinstance(result, str) else None,
        "log_tail": final.log_tail if final and not isinstance(result, str) else None,
    }


def _use_in_words(name: str, use: dict[str, Any]) -> str:
    words = (
        "{calls} calls, {input_tokens:,} tokens in ({cache_read_tokens:,} read from the cache, "
        "{cache_write_tokens:,} written to it), {output_tokens:,} out"
    ).format_map(use)
    price = "no known price" if use["cost_usd"] is None else f"${use['cost_usd']:.4f}"
    estimated = f", {use['estimated_calls']} of the calls estimated" if use["estimated_calls"] else ""
    return f"{name}: {words}, {price}{estimated}"


def _model_in_words(described: dict[str, Any]) -> str | None:
    chosen = described.get("model") or (described.get("agent") and "the agent's default")
    called = list(described["models"] or ())
    return f"{chosen} (it called {', '.join(called)})" if chosen and called not in ([], [chosen]) else chosen


def as_text(described: dict[str, Any]) -> str:
    if described["commands"]:
        described = described | {"commands": str(CommandRecord.model_validate(described["commands"]))}
    described = described | {
        "mcp_servers": (servers := described.get("mcp_servers")) and _servers_in_words(servers),
        "model": _model_in_words(described),
        "models": "; ".join(_use_in_words(name, use) for name, use in (described["models"] or {}).items()),
        "isolation": _ISOLATION.get(described["isolation"]),
        "refused_hosts": (refused := described.get("refused_hosts")) and _refusals_in_words(refused),
    }
    if described["on_behalf_of"]:
        described["user"] += " (the sponsor, whose rights were used)"
    long = {
        "progress": "Latest progress",
        "commands": "Commands that the agent ran",
        "refused_hosts": "Hosts that the network limit refused, which `environment.network.allow` can add",
        "answer": "Answer",
        "log_tail": "End of the agent's standard error",
    }
    facts = [
        f"{key:18} {value}"
        for key, value in described.items()
        if value and key not in (*long, "request", "timeline", "explanation")
    ]
    timeline = [f"{step['at']}  {step['event']}" for step in described["timeline"]]
    texts = [f"{heading}:\n{described[key]}" for key, heading in long.items() if described[key]]
    request = [f"Request:\n{indent(text, '    ')}"] if (text := described.get("request")) else []
    return "\n\n".join(["\n".join(facts), *request, "\n".join(timeline), described["explanation"], *texts])
