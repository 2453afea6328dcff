"""The baseline for a cold function: Bolt's Lambda adapter and one boto3 client, which is never called."""

import boto3
import slack_bolt.adapter.aws_lambda  # noqa: F401


def handler(_event: object, _context: object) -> None:
    boto3.client("lambda")
