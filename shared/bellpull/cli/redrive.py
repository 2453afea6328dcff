"""`bellpull redrive`: send dead letters again, and look for requests whose webhooks never came."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import show_table
from bellpull.cli.stack import Stack
from bellpull.clients.aws import aws_faults
from bellpull.runners.codebuild import ended_run

_SUFFIX = "DeadLetterQueueUrl"
_CALLBACK = "Callback"


def dead_letter_queues(stack: Stack) -> list[str]:
    return sorted(name.removesuffix("Url") for name in stack.outputs if name.endswith(_SUFFIX))


def _dead_letters(stack: Stack, queue: str) -> Iterator[dict[str, Any]]:
    """Yield a queue's dead letters, but no more than it holds now.

    A message that fails again comes back to the queue.
    """
    remaining, url = stack.queue_length(queue), stack.output(f"{queue}Url")
    while remaining > 0:
        found = stack.client("sqs").receive_message(
            QueueUrl=url, MaxNumberOfMessages=min(remaining, 10), WaitTimeSeconds=2, VisibilityTimeout=120
        )
        if not (letters := found.get("Messages")):
            return
        remaining -= len(letters)
        yield from letters


def _for_the_callback(body: str) -> str | None:
    """Turn a dead letter of the callback function into a retry message, or `None` if it names no run.

    Such dead letters are our own messages, EventBridge's events, and Lambda's records of such events.
    """
    try:
        letter = json.loads(body)
        event = letter.get("requestPayload", letter)
        detail = event.get("detail", event)
        run_id = detail.get("run_id") or ended_run(detail, detail.get("project-name"))
    except (ValueError, AttributeError):
        return None
    return json.dumps({"format": 1, "run_id": run_id, "redeliver": True}) if run_id else None


def send_again(stack: Stack, *, dry_run: bool) -> list[dict[str, Any]]:
    """Send the dead letters back to their queues, and return a row for each.

    Repeating is safe: a request is claimed once, and a post is looked for before it is made again.
    """
    sqs, rows = stack.client("sqs"), []
    with aws_faults("SQS"):
        for queue in dead_letter_queues(stack):
            source, url, kept = queue.removesuffix("DeadLetterQueue"), stack.output(f"{queue}Url"), []
            target = stack.output("RetryQueueUrl" if source == _CALLBACK else f"{source}QueueUrl")
            for letter in _dead_letters(stack, queue):
                body = _for_the_callback(letter["Body"]) if source == _CALLBACK else letter["Body"]
                if body and not dry_run:
                    sqs.send_message(QueueUrl=target, MessageBody=body)
                    sqs.delete_message(QueueUrl=url, ReceiptHandle=letter["ReceiptHandle"])
                else:
                    kept.append(letter["ReceiptHandle"])
                rows.append({"queue": source, "about": _about(body), "sent": bool(body) and not dry_run})
            for handle in kept:
                sqs.change_message_visibility(QueueUrl=url, ReceiptHandle=handle, VisibilityTimeout=0)
    return rows


def _about(body: str | None) -> str:
    try:
        message = json.loads(body or "")
        event = message.get("event", {})
        if run_id := message.get("run_id") or message.get("request", {}).get("run_id"):
            return f"run {run_id}"
        return str(
            event.get("object_attributes", {}).get("url")
            or message.get("path")
            or event.get("channel")
            or event.get("conversation")
            or event.get("person")
            or "an event"
        )
    except (ValueError, AttributeError):
        return "a message that cannot be read"


def redrive(
    options: StackOptions,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List them and send nothing.")] = False,
) -> None:
    """Send again the requests that could not be handled, and the endings that could not be posted.

    It also has the accounts' to-do lists read now, for requests whose webhooks never came.
    """
    rows = send_again(options.stack, dry_run=dry_run)
    show_table(rows, as_json=options.as_json, when_empty="There are no dead letters.")
    if not dry_run:
        options.stack.queue("TriggerQueue").send({"kind": "poll", "at_once": True})
        if not options.as_json:
            typer.echo("Reading the accounts' to-do lists in the background, for requests with no webhook.")
