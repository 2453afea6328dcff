"""Logs and metrics. Callers pass ids and names, never a token or what somebody wrote."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

from aws_lambda_powertools import Logger
from aws_lambda_powertools.metrics import MetricUnit
from aws_lambda_powertools.metrics.provider.cloudwatch_emf.cloudwatch import AmazonCloudWatchEMFProvider

from bellpull.errors import BellpullError

NEEDS_ATTENTION = (
    "AcknowledgementsFailed",
    "DeadLetters",
    "DelayedByOutage",
    "EndingsUndelivered",
    "RunsOverdue",
    "WhatsAppSendsFailed",
)
"""These are also counted as `AttentionNeeded`, because an alarm is billed for each metric that it watches."""

logger = Logger()
logger.append_keys(run_id="none")


@contextmanager
def about_run(run_id: str) -> Iterator[None]:
    """Put the run id on every line that is logged inside."""
    previous = logger.get_current_keys().get("run_id")
    logger.append_keys(run_id=run_id)
    try:
        yield
    finally:
        logger.append_keys(run_id=previous)


def count(name: str, value: float = 1, **dimensions: str) -> None:
    """Emit a metric with the stack's name and the given dimensions, and no others."""
    metrics = AmazonCloudWatchEMFProvider(namespace="Bellpull")
    # The function's name is left out, so that one alarm sees a metric wherever it is counted.
    metrics.service = ""
    for key, text in {"stack": os.environ.get("BELLPULL_STACK_NAME", "bellpull"), **dimensions}.items():
        metrics.add_dimension(name=key, value=text)
    metrics.add_metric(name=name, unit=MetricUnit.Count, value=value)
    if name in NEEDS_ATTENTION:
        metrics.add_metric(name="AttentionNeeded", unit=MetricUnit.Count, value=value)
    metrics.add_metadata(key="run_id", value=logger.get_current_keys().get("run_id"))
    metrics.flush_metrics()


def log_fault(message: str, error: BaseException, **keys: str) -> None:
    """Log where an error came from. Only our own errors' texts are known to be free of content."""
    frames = traceback.extract_tb(error.__traceback__)[-6:]
    logger.error(
        message,
        error_type=type(error).__name__,
        error=str(error) if isinstance(error, BellpullError) else None,
        frames=[f"{PurePath(frame.filename).name}:{frame.lineno} {frame.name}" for frame in frames],
        extra=keys,
    )
