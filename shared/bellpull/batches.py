"""Handling a batch of SQS messages, each with a retry of its own."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bellpull.clients.aws import aws_faults
from bellpull.constants import FORMAT
from bellpull.errors import BellpullError, PassingFault
from bellpull.services import Services
from bellpull.telemetry import log_fault

Message = dict[str, Any]


def consume(
    event: dict[str, Any], services: Services, handle: Callable[[Services, Message], None]
) -> dict[str, list[dict[str, str]]]:
    """Answer with the messages that SQS is to bring again. Powertools' utility for this is slow to load."""
    failed = [record for record in event["Records"] if not _is_handled(record, services, handle)]
    return {"batchItemFailures": [{"itemIdentifier": record["messageId"]} for record in failed]}


def _is_handled(
    record: dict[str, Any], services: Services, handle: Callable[[Services, Message], None]
) -> bool:
    try:
        message = json.loads(record["body"])
        if message.get("format", FORMAT) > FORMAT:
            raise BellpullError(f"A message has format {message['format']}, from a later release.")
        handle(services, message)
    except Exception as error:
        log_fault("A message failed", error, message_id=record["messageId"])
        if isinstance(error, PassingFault):
            # If this fails too, the message comes back after the queue's own pause.
            with suppress(Exception):
                _come_back_after(services, record, error)
        return False
    return True


def _come_back_after(services: Services, record: dict[str, Any], fault: PassingFault) -> None:
    # Pauses grow fourfold, so that the queue's eight receives outlast most of an hour.
    delay = fault.delay(2 * int(record["attributes"]["ApproximateReceiveCount"]) - 1)
    *_, account, name = record["eventSourceARN"].split(":")
    queue_url = f"{services.environment.retry_queue_url.rsplit('/', 2)[0]}/{account}/{name}"
    with aws_faults("SQS"):
        services.client("sqs").change_message_visibility(
            QueueUrl=queue_url, ReceiptHandle=record["receiptHandle"], VisibilityTimeout=delay
        )
