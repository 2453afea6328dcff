"""The AWS bill, from metered use and us-east-1 list prices, before any free tier."""

import io
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from bellpull.runners.job.agent import HEARTBEAT_SECONDS, PROGRESS_SECONDS
from benchmarks.calls import MENTION, warm_up
from benchmarks.in_process import world_and_logs
from benchmarks.report import ReportRow, at_most
from benchmarks.usage import Meter, Usage
from tests.world.aws import TEMPLATE

MINUTES_A_MONTH = 30 * 24 * 60
RUN_MINUTES = 5
POLL_MINUTES = 5
MODEL_CALLS = 20

# US dollars for one, or for one a month.
API_REQUEST, EVENT, INVOCATION, SQS_REQUEST = 1e-6, 1e-6, 0.20e-6, 0.40e-6
GB_SECOND, WRITE_UNIT, READ_UNIT, SECRET = 0.0000166667, 0.625e-6, 0.125e-6, 0.40
TABLE_GB = (0.25 + 0.20) * 3  # With point-in-time recovery, for the 90 days that a run is kept.
LOG_GB = 0.50 + 0.03

# Assumed, not measured or taken from a price list.
ALARM_METRIC, DASHBOARD = 0.10, 3.00
IDLE_POLLS_A_MINUTE = 5 * 3  # Five pollers for each mapping, each waiting 20 seconds.
GITLAB_CALL_SECONDS, AWS_CALL_SECONDS = 0.200, 0.010
PLATFORM_LOG_BYTES = 350  # START, END and REPORT.


def dollars(usage: Usage) -> dict[str, float]:
    gigabytes = TEMPLATE["Globals"]["Function"]["MemorySize"] / 1024
    return {
        "Lambda": usage.invocations * INVOCATION + billed_seconds(usage) * gigabytes * GB_SECOND,
        "table": usage.writes.total() * WRITE_UNIT
        + usage.reads.total() * READ_UNIT
        + usage.stored_bytes / 1e9 * TABLE_GB,
        "API": usage.api_requests * API_REQUEST,
        "events": usage.events * EVENT,
        "queues": usage.messages * 3 * SQS_REQUEST,  # Send, receive and delete.
        "logs": (usage.log_bytes + usage.invocations * PLATFORM_LOG_BYTES) / 1e9 * LOG_GB,
    }


def billed_seconds(usage: Usage) -> float:
    waiting = usage.gitlab_calls.total() * GITLAB_CALL_SECONDS + usage.aws_calls * AWS_CALL_SECONDS
    return usage.seconds + waiting


def _idle(reconciler_minute: Usage, poll: Usage, *, everything: bool) -> dict[str, float]:
    resources = [
        resource
        for resource in TEMPLATE["Resources"].values()
        if everything or resource.get("Condition") not in ("HasSlack", "HasWebhook", "HasCodeBuild")
    ]
    types = Counter(resource["Type"] for resource in resources)
    properties = [resource.get("Properties", {}) for resource in resources]
    mappings = sum(event["Type"] == "SQS" for item in properties for event in item.get("Events", {}).values())
    alarm_metrics = sum(_watched_metrics(item) for item in properties if "ComparisonOperator" in item)
    secrets = types["AWS::SecretsManager::Secret"]
    return {
        f"{secrets} secrets": secrets * SECRET,
        f"{mappings} polled queues": mappings * IDLE_POLLS_A_MINUTE * MINUTES_A_MONTH * SQS_REQUEST,
        "reconciler and its logs": sum(dollars(reconciler_minute).values()) * MINUTES_A_MONTH,
        "to-do lists": sum(dollars(poll).values()) * MINUTES_A_MONTH / POLL_MINUTES,
        f"{alarm_metrics} alarm metrics": alarm_metrics * ALARM_METRIC,
        "dashboard": types["AWS::CloudWatch::Dashboard"] * DASHBOARD,
    }


def _watched_metrics(alarm: Mapping[str, Any]) -> int:
    """One under `Fn::If` counts as if its condition held."""
    return sum("MetricStat" in str(metric) for metric in alarm.get("Metrics", [])) or 1


def _run(world: Any, meter: Meter, checkpoint_seconds: float) -> Usage:
    meter.reset()
    world.ask(MENTION)
    job = world.job()
    world.gitlab.set_pipeline_status(job.pipeline_id, "running")
    job.start()
    each_minute = round(60 / checkpoint_seconds)
    for sequence in range(RUN_MINUTES * each_minute):
        job.call("checkpoints", {"sequence": sequence, "text": f"Reading part {sequence}. " * 10})
        for _ in range(round(checkpoint_seconds)):
            world.pump()
            world.clock.now += 1
        if (sequence + 1) % each_minute == 0:
            world.invoke("ReconcilerFunction", {})
    job.finish("An answer of two thousand bytes, or so. " * 50)
    world.drain()
    return meter.runs


def _model_calls(world: Any, meter: Meter) -> Usage:
    """What the gateway does for the calls that the job's relay reports, one at a time."""
    world.ask(MENTION)
    job = world.job()
    job.start()
    call = {"provider": "openai", "host": "api.openai.com", "model": "gpt-5", "output_tokens": 100}
    job.call("usage", {"sequence": 1, "calls": [call]})  # It loads the prices.
    world.pump()
    meter.reset()
    for sequence in range(MODEL_CALLS):
        job.call("usage", {"sequence": sequence + 2, "calls": [call]})
    return meter.runs


def _idle_poll(world: Any, meter: Meter) -> Usage:
    """One reading of three accounts' to-do lists that have nothing new."""
    for _ in range(2):
        meter.reset()
        world.clock.now += POLL_MINUTES * 60
        world.invoke("FlowTriggersFunction", {"kind": "poll"})
        world.pump()
    usage = meter.runs
    meter.reset()
    return usage


def _parts(costs: Mapping[str, float], factor: float = 1) -> str:
    return ", ".join(f"{name} {cost * factor:.3f}" for name, cost in costs.items())


def _counts(counts: Counter[str]) -> str:
    return f"{counts.total()} ({', '.join(f'{name} {count}' for name, count in counts.most_common())})"


def _metered(world: Any, logs: io.StringIO) -> tuple[Usage, Usage, Usage, Usage, Usage]:
    meter = Meter(world, logs)
    warm_up(world)
    quiet, talkative = _run(world, meter, HEARTBEAT_SECONDS), _run(world, meter, PROGRESS_SECONDS)
    meter.reset()
    world.pass_minutes(1)
    minute = meter.reconciler
    return quiet, talkative, minute, _idle_poll(world, meter), _model_calls(world, meter)


def measure() -> Iterator[ReportRow]:
    with world_and_logs() as (world, logs):
        run, talkative, minute, poll, model_calls = _metered(world, logs)
    default, everything = _idle(minute, poll, everything=False), _idle(minute, poll, everything=True)
    for name, costs in (("default stack", default), ("with Slack, the webhook and CodeBuild", everything)):
        yield ReportRow(f"$ a month when idle, {name}", f"{sum(costs.values()):.2f} ({_parts(costs)})")
    name, costs = f"$ for 1,000 runs of {RUN_MINUTES} minutes", dollars(run)
    yield at_most(name, 1000 * sum(costs.values()), 0.25, detail=_parts(costs, 1000))
    costs = dollars(talkative)
    found = f"{1000 * sum(costs.values()):.3f} ({_parts(costs, 1000)})"
    yield ReportRow(f"The same, with progress every {PROGRESS_SECONDS:g} s", found)
    costs = dollars(model_calls)
    found = f"{1000 * sum(costs.values()):.3f} ({_parts(costs, 1000)})"
    yield ReportRow(f"More, for {MODEL_CALLS} measured calls to the model in each", found)
    yield ReportRow(
        "One run: invocations, and their seconds", f"{run.invocations}, {billed_seconds(run):.1f}"
    )
    yield ReportRow(
        "One run: API requests, messages, events", f"{run.api_requests}, {run.messages}, {run.events}"
    )
    yield ReportRow("One run: bytes stored, and logged", f"{run.stored_bytes}, {run.log_bytes}")
    yield ReportRow("One run: GitLab calls", _counts(run.gitlab_calls))
    yield ReportRow("One run: read units", _counts(run.reads))
    yield ReportRow("One run: write units", _counts(run.writes))
