"""Handling a batch of SQS messages, each with a retry of its own."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aws_lambda_powertools.utilities.batch import BatchProcessor, EventType, process_partial_response
from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.data_classes.sqs_event import SQSRecord

from bellpull.catalog.read_once import config_read_once
from bellpull.clients.aws import aws_faults
from bellpull.constants import FORMAT
from bellpull.errors import BellpullError, PassingFault
from bellpull.outages import OUTAGE_PAUSE, gitlab_is_away
from bellpull.services import Services
from bellpull.telemetry import count, log_fault

Message = dict[str, Any]

_ROUND = "outage_round"
"""How often a message has been sent anew, to outlast its queue's receives. A round takes an hour."""
_RECEIVES_IN_A_ROUND = 6
# Lambda takes 16 invocations that follow from each other for a loop, and stops them.
_MAX_ROUNDS = 12


class _NotHandled(Exception):
    """Stands in for a message's own error, whose text Powertools would put in its debug log."""


def consume(
    event: dict[str, Any], services: Services, handle: Callable[[Services, Message], None]
) -> PartialItemFailureResponse:
    """Handle each message, and answer with the messages that SQS is to bring again."""

    def handle_record(record: SQSRecord) -> None:
        if not _is_handled(record, services, handle):
            raise _NotHandled

    processor = BatchProcessor(EventType.SQS, raise_on_entire_batch_failure=False)
    return process_partial_response(event, handle_record, processor)


@config_read_once()
def _is_handled(record: SQSRecord, services: Services, handle: Callable[[Services, Message], None]) -> bool:
    try:
        message = json.loads(record.body)
        message.pop(_ROUND, None)
        if message.get("format", FORMAT) > FORMAT:
            raise BellpullError(f"A message has format {message['format']}, from a later release.")
        handle(services, message)
    except Exception as error:
        log_fault("A message failed", error, message_id=record.message_id)
        if isinstance(error, PassingFault):
            # If this fails too, the message comes back after the queue's own pause.
            with suppress(Exception):
                return _try_later(services, record, error)
        return False
    return True


def _try_later(services: Services, record: SQSRecord, fault: PassingFault) -> bool:
    """Schedule a retry of the message, and return whether a new message has taken its place."""
    message, receives = json.loads(record.body), int(record.attributes.approximate_receive_count)
    rounds = message.get(_ROUND, 0)
    *_, account, name = record.event_source_arn.split(":")
    queue_url = f"{services.environment.retry_queue_url.rsplit('/', 2)[0]}/{account}/{name}"
    if receives >= _RECEIVES_IN_A_ROUND and rounds < _MAX_ROUNDS and gitlab_is_away(services, fault):
        services.queue(queue_url).send(message | {_ROUND: rounds + 1}, delay=OUTAGE_PAUSE)
        if rounds == 1:
            count("DelayedByOutage")
        return True
    # At first the pauses grow fourfold, so that the queue's eight receives outlast most of an hour.
    delay = int(max(OUTAGE_PAUSE, fault.retry_after)) if rounds else fault.delay(2 * receives - 1)
    with aws_faults("SQS"):
        services.client("sqs").change_message_visibility(
            QueueUrl=queue_url, ReceiptHandle=record.receipt_handle, VisibilityTimeout=delay
        )
    return False
