"""Handling a batch of SQS messages, each with a retry of its own."""

import json
from collections.abc import Callable
from typing import Any

from aws_lambda_powertools.utilities.batch import BatchProcessor, EventType, process_partial_response
from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.data_classes.sqs_event import SQSRecord

from bellpull.clients.aws import aws_faults
from bellpull.constants import FORMAT
from bellpull.errors import BellpullError, PassingFault
from bellpull.services import Services
from bellpull.telemetry import log_fault

Message = dict[str, Any]


def consume(
    event: dict[str, Any], services: Services, handle: Callable[[Services, Message], None]
) -> PartialItemFailureResponse:
    def handle_record(record: SQSRecord) -> None:
        try:
            message = json.loads(record.body)
            if message.get("format", FORMAT) > FORMAT:
                raise BellpullError(f"A message has format {message['format']}, from a later release.")
            handle(services, message)
        except Exception as error:
            log_fault("A message failed", error, message_id=record.message_id)
            if isinstance(error, PassingFault):
                _come_back_after(services, record, error)
            raise

    processor = BatchProcessor(EventType.SQS, raise_on_entire_batch_failure=False)
    return process_partial_response(event, handle_record, processor)


def _come_back_after(services: Services, record: SQSRecord, fault: PassingFault) -> None:
    # Pauses grow fourfold, so that the queue's eight receives outlast most of an hour.
    delay = fault.delay(2 * int(record.attributes.approximate_receive_count) - 1)
    *_, account, name = record.event_source_arn.split(":")
    queue_url = f"{services.environment.retry_queue_url.rsplit('/', 2)[0]}/{account}/{name}"
    with aws_faults("SQS"):
        services.client("sqs").change_message_visibility(
            QueueUrl=queue_url, ReceiptHandle=record.receipt_handle, VisibilityTimeout=delay
        )
