"""The AWS bill, from metered use and us-east-1 list prices, before any free tier."""

import io
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from bellpull.brief.job_notes import whole_prompt
from bellpull.cli.deploy import NEW_STACK
from bellpull.job.agent.heartbeat import HEARTBEAT_SECONDS, PROGRESS_SECONDS
from bellpull.runners.job_script import job_script
from benchmarks import resources
from benchmarks.calls import MENTION, warm_up
from benchmarks.in_process import world_and_logs
from benchmarks.report import ReportRow, at_most
from benchmarks.usage import Meter, Usage
from tests.world.aws import TEMPLATE
from tests.world.jobs.scripted import step
from tests.world.world import CONFIG, SHOP

MINUTES_A_MONTH = 30 * 24 * 60
RUN_MINUTES = 5
MODEL_CALLS = 20
TRANSCRIPT_KB = 200
IDLE_AIM = 2
RUNS_AIM = 0.75
WHOLE_PROCESSOR_GB = 1769 / 1024
EVERYTHING_ON = {name: "true" for name in TEMPLATE["Parameters"] if name.startswith("Enable")}

# US dollars for one, or for one a month.
API_REQUEST, EVENT, INVOCATION, SQS_REQUEST = 1e-6, 1e-6, 0.20e-6, 0.40e-6
GB_SECOND, WRITE_UNIT, READ_UNIT, SECRET = 0.0000166667, 0.625e-6, 0.125e-6, 0.40
SECRET_READ = 0.05 / 10_000
TABLE_GB = (0.25 + 0.20) * 3  # With point-in-time recovery, for the 90 days that a run is kept.
LOG_GB = 0.50 + 0.03

# Assumed, not measured or taken from a price list.
ALARM_METRIC, DASHBOARD, OWN_METRIC = 0.10, 3.00, 0.30
KMS_REQUEST = 0.03 / 10_000  # Reading a parameter is free, but decrypting it is not.
IDLE_POLLERS, BUSY_POLLERS = 2, 5  # Lambda starts five for a queue, and keeps as few as two when it is idle.
POLLS_A_MINUTE = 3  # Each waits 20 seconds.
GITLAB_CALL_SECONDS, AWS_CALL_SECONDS = 0.200, 0.010
TODO_SECONDS = 0.100  # More, for each to-do in an answer, since GitLab builds its issue or merge request.
PLATFORM_LOG_BYTES = 350  # START, END and REPORT.


class Tick(NamedTuple):
    """One turn of a schedule when there is nothing to do, with the messages that it sends itself."""

    dollars: float
    secret_reads: int
    metrics: int
    todos: int


def dollars(usage: Usage) -> dict[str, float]:
    gb_seconds = sum(seconds * resources.gigabytes(name) for name, seconds in billed_seconds(usage).items())
    return {
        "Lambda": usage.invocations * INVOCATION + gb_seconds * GB_SECOND,
        "table": usage.writes.total() * WRITE_UNIT
        + usage.reads.total() * READ_UNIT
        + usage.stored_bytes / 1e9 * TABLE_GB,
        "API": usage.api_requests * API_REQUEST,
        "events": usage.events * EVENT,
        "queues": usage.messages * 3 * SQS_REQUEST,  # Send, receive and delete.
        "logs": (usage.log_bytes + usage.invocations * PLATFORM_LOG_BYTES) / 1e9 * LOG_GB,
    }


def billed_seconds(usage: Usage) -> dict[str, float]:
    """Each function's time. With less memory it gets less of a processor, so only its waiting is cheaper."""
    return {
        function: work.processor_seconds / min(1, resources.gigabytes(function) / WHOLE_PROCESSOR_GB)
        + work.gitlab_calls * GITLAB_CALL_SECONDS
        + work.aws_calls * AWS_CALL_SECONDS
        for function, work in usage.work.items()
    }


def _idle(
    parameters: Mapping[str, str], ticks: Mapping[str, Tick], pollers: int = IDLE_POLLERS
) -> dict[str, float]:
    created = resources.created(parameters)
    secrets = len(resources.properties_of(created, "AWS::SecretsManager::Secret"))
    queues, alarms = resources.polled_queues(created), resources.alarm_metrics(created)
    turns = {each.name: MINUTES_A_MONTH / each.minutes for each in resources.schedules(created)}
    reads = sum(ticks[name].secret_reads * number for name, number in turns.items())
    return {
        f"{secrets} secrets": secrets * SECRET,
        "reading secrets": reads * (SECRET_READ if "GitLabSecret" in created else KMS_REQUEST),
        f"{queues} polled queues": queues * pollers * POLLS_A_MINUTE * MINUTES_A_MONTH * SQS_REQUEST,
        **{f"schedule {name}": ticks[name].dollars * number for name, number in turns.items()},
        f"{alarms} alarm metrics": alarms * ALARM_METRIC,
        "own metrics": sum(ticks[name].metrics for name in turns) * OWN_METRIC,
        "dashboard": len(resources.properties_of(created, "AWS::CloudWatch::Dashboard")) * DASHBOARD,
    }


def _tick(world: Any, meter: Meter, logs: io.StringIO, schedule: resources.IdleSchedule) -> Tick:
    """The cheapest of a few, since the first finds things to do, and a busy machine only adds time."""
    ticks, todos = [], []

    def count_todos(name: str, perform: Callable[[], Any]) -> Any:
        response = perform()
        if name.endswith("/todos"):
            todos.extend(response.json())
        return response

    world.around_http = count_todos
    for _ in range(5):
        meter.reset()
        todos.clear()
        meter.reconciler = usage = meter.runs
        calls, logged = len(world.aws_calls), logs.tell()
        world.clock.now += schedule.minutes * 60
        world.invoke(schedule.function, schedule.event)
        world.pump()
        looks = world.aws_calls[calls:].count("sqs:get_queue_attributes")
        cost = sum(dollars(usage).values()) + looks * SQS_REQUEST
        cost += len(todos) * TODO_SECONDS * resources.gigabytes(schedule.function) * GB_SECOND
        metrics = logs.getvalue()[logged:].count('{"_aws"')
        # Each account's message may meet another instance of the function, which reads the secret itself.
        ticks.append(Tick(cost, len(usage.gitlab_calls), metrics, len(todos)))
    return min(ticks)


def _fill_todo_lists(world: Any) -> None:
    """An account's list only grows, so an idle stack's lists are long. These notes start no run."""
    for _ in range(30):
        world.say("@bellpull @bellpull-developer @bellpull-reviewer", "outsider")
    world.pump()


def _idle_rows() -> Iterator[ReportRow]:
    with world_and_logs() as (world, logs):
        world.apply(
            CONFIG.replace("hooks: group", "hooks: project")
        )  # The dearer: it looks for new projects.
        _fill_todo_lists(world)
        meter, schedules = Meter(world, logs), resources.schedules(resources.created(EVERYTHING_ON))
        ticks = {schedule.name: _tick(world, meter, logs, schedule) for schedule in schedules}
    stacks = {
        "a new stack": NEW_STACK,
        "with Parameter Store": NEW_STACK | {"SecretStore": "parameter-store"},
        "upgraded from the first release": {},
        "everything on": EVERYTHING_ON,
    }
    for name, parameters in stacks.items():
        costs = _idle(parameters, ticks)
        total, is_new = sum(costs.values()), parameters is NEW_STACK
        found = f"{total:.2f} ({_parts(costs)})"
        aim = f"under {IDLE_AIM}" if is_new else ""
        yield ReportRow(f"$ a month when idle, {name}", found, aim, total < IDLE_AIM or not is_new)
        busy = sum(_idle(parameters, ticks, BUSY_POLLERS).values())
        yield ReportRow(f"The same, if Lambda kept {BUSY_POLLERS} pollers on each queue", f"{busy:.2f}")


def _run(world: Any, meter: Meter, checkpoint_seconds: float) -> Usage:
    meter.reset()
    world.ask(MENTION)
    job = world.job()
    world.gitlab.set_pipeline_status(job.pipeline_id, "running")
    job.always_beats = True
    job.claim()
    job.report_steps(step("clone", 0), step("download", 0))
    world.pump()
    ready = [step("clone", 0, 0), step("download", 0, 0)]
    job.call("cloned", job.clone_report() | {"steps": ready})
    prompt = whole_prompt(job.brief["instructions"], [], job.brief["goal"])
    job.call("prompt", {"number": 0, "text": prompt})
    each_minute = round(60 / checkpoint_seconds)
    for sequence in range(RUN_MINUTES * each_minute):
        text = f"Reading part {sequence}. " * 10
        steps = {} if sequence else {"steps": [*ready, step("agent", 0)]}
        job.call("checkpoints", {"sequence": sequence, "text": text, "can_steer": True} | steps)
        for _ in range(round(checkpoint_seconds)):
            world.pump()
            world.clock.now += 1
        if (sequence + 1) % each_minute == 0:
            world.invoke("ReconcilerFunction", {})
    end = RUN_MINUTES * 60
    last_steps = [step("agent", 0, end), step("hand_in", end, end)]
    job.finish("An answer of two thousand bytes, or so. " * 50, steps=[*ready, *last_steps])
    world.drain()
    return meter.runs


def _model_calls(world: Any, meter: Meter) -> Usage:
    """What the gateway does for the calls that the job's relay reports, one at a time."""
    meter.reset()  # Or the start would count for the row before.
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


def _transcript(world: Any, meter: Meter) -> Usage:
    """What the gateway does for a transcript of source code that grows each minute, up to the default cap."""
    meter.reset()  # Or the start would count for the row before.
    world.apply(CONFIG + "transcripts: {keep_days: 90}\n")
    world.ask(MENTION, parent=f"{SHOP}/merge_requests/1")  # The issue has a run that is still open.
    job = world.job()
    job.start()
    world.pump()
    meter.reset()
    for minute in range(1, RUN_MINUTES + 1):
        job.call("transcript", {"text": job_script()[: TRANSCRIPT_KB * 1000 * minute // RUN_MINUTES]})
    return meter.runs


def _parts(costs: Mapping[str, float], factor: float = 1) -> str:
    return ", ".join(f"{name} {cost * factor:.3f}" for name, cost in costs.items())


def _counts(counts: Counter[str]) -> str:
    return f"{counts.total()} ({', '.join(f'{name} {count}' for name, count in counts.most_common())})"


def _metered(world: Any, logs: io.StringIO) -> tuple[Usage, Usage, Usage, Usage]:
    meter = Meter(world, logs)
    warm_up(world)
    quiet, talkative = _run(world, meter, HEARTBEAT_SECONDS), _run(world, meter, PROGRESS_SECONDS)
    return quiet, talkative, _model_calls(world, meter), _transcript(world, meter)


def measure() -> Iterator[ReportRow]:
    yield from _idle_rows()
    with world_and_logs() as (world, logs):
        run, talkative, model_calls, transcript = _metered(world, logs)
    rows = {
        f"$ for 1,000 runs of {RUN_MINUTES} minutes": dollars(run),
        f"The same, with progress every {PROGRESS_SECONDS:g} s": dollars(talkative),
        f"More, for {MODEL_CALLS} measured calls to the model in each": dollars(model_calls),
        f"More, for a transcript of {TRANSCRIPT_KB} kB in each": dollars(transcript),
    }
    for name, costs in rows.items():
        yield ReportRow(name, f"{1000 * sum(costs.values()):.3f} ({_parts(costs, 1000)})")
    dearest = sum(dollars(talkative).values()) + sum(dollars(model_calls).values())
    yield at_most("$ for 1,000 measured runs, with the most progress", 1000 * dearest, RUNS_AIM)
    seconds = billed_seconds(run)
    found = f"{run.invocations}, {sum(seconds.values()):.1f} ({_parts(seconds)})"
    yield ReportRow("One run: invocations, and their seconds", found)
    yield ReportRow(
        "One run: API requests, messages, events", f"{run.api_requests}, {run.messages}, {run.events}"
    )
    yield ReportRow("One run: bytes stored, and logged", f"{run.stored_bytes}, {run.log_bytes}")
    yield ReportRow("One run: GitLab calls", _counts(run.gitlab_calls))
    yield ReportRow("One run: read units", _counts(run.reads))
    yield ReportRow("One run: write units", _counts(run.writes))
