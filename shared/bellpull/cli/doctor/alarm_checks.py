"""Checks which causes of the shared alarm have occurred lately."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from botocore.exceptions import BotoCoreError, ClientError

from bellpull.cli.doctor.finding import CheckResult, fine
from bellpull.cli.doctor.quota_checks import unread
from bellpull.cli.stack import Stack

_DAYS = 3  # An e-mail of Friday evening is read on Monday.
CAUSES = {
    "AcknowledgementsFailed": (
        "A request could not be acknowledged, so it did not run",
        "`bellpull runs list --status failed` shows which. Have it asked again.",
    ),
    "DeadLetters": (
        "Dead letters were waiting",
        "If there are any left, `bellpull redrive --dry-run` lists them.",
    ),
    "DelayedByOutage": (
        "Work had waited an hour for GitLab, a chat or a webhook's client",
        "It goes on by itself once that is back. `bellpull runs show RUN` says what a run waits for.",
    ),
    "EndingsUndelivered": (
        "An ending could not be posted",
        "Mend the cause, and send it with `bellpull redrive`.",
    ),
    "RunsOverdue": (
        "A job found no runner or fell silent, or open runs were not being ended",
        "See `bellpull runs list`, and if runs stay open, CallbackFunction's log.",
    ),
    "WhatsAppSendsFailed": (
        "WhatsApp did not deliver a message",
        "ChatEventsFunction's log has Meta's error code. An ending goes out when its person next writes.",
    ),
}


def nothing_needed_attention(stack: Stack) -> Iterator[CheckResult]:
    try:
        times = {metric: _last_counted(stack, metric) for metric in CAUSES}
    except (ClientError, BotoCoreError) as error:
        yield unread("What set off the alarm", "cloudwatch:GetMetricStatistics", error)
        return
    found = sorted(((at, metric) for metric, at in times.items() if at), reverse=True)
    for at, metric in found:
        what, fix = CAUSES[metric]
        yield CheckResult("warn", f"{what}, last at about {at.astimezone(UTC):%Y-%m-%d %H:%M} UTC.", fix)
    if not found:
        yield fine(f"Nothing has set off the alarm Attention in {_DAYS} days.")


def _last_counted(stack: Stack, metric: str) -> datetime | None:
    now = datetime.now(UTC)
    points = stack.client("cloudwatch").get_metric_statistics(
        Namespace="Bellpull",
        MetricName=metric,
        Dimensions=[{"Name": "stack", "Value": stack.name}],
        StartTime=now - timedelta(days=_DAYS),
        EndTime=now + timedelta(minutes=5),
        Period=300,
        Statistics=["Sum"],
    )["Datapoints"]
    return max((point["Timestamp"] for point in points if point["Sum"]), default=None)
