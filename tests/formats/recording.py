"""A pytest plugin that writes a sample of each kind of row and message that tests store, unless it has one.

pytest -p tests.formats.recording --sample tests/formats/NAME.jsonl TESTS
"""

import json
import re
from pathlib import Path

from tests.world import aws
from tests.world.formats.sample_rows import kind_of

_WRITES = ("PutItem", "UpdateItem", "TransactWriteItems")
_found = {}


def _keep(entry):
    """Of two examples of a kind, the one with more fields is kept, and then the shorter."""
    text, kind = json.dumps(entry), kind_of(entry)
    rank = len(set(re.findall(r'"(\w+)\\*":', text))), -len(text)
    if len(text) < 20_000 and (kind not in _found or rank > _found[kind][0]):
        _found[kind] = rank, text


def pytest_addoption(parser):
    parser.addoption("--sample", type=Path, required=True, help="The new file for the sample.")


def pytest_configure():
    handle, send = aws.dynamodb.handle_request, aws.Queues.send_message

    async def handle_and_keep(method, path, headers, *more):
        answer = await handle(method, path, headers, *more)
        if headers["x-amz-target"].endswith(_WRITES):
            for row in aws.rows():
                if "due_at" not in row:  # An open run needs a story, for what GitLab holds at that moment.
                    _keep({"row": row})
        return answer

    def send_and_keep(queues, QueueUrl, MessageBody, DelaySeconds=0):
        answer = send(queues, QueueUrl, MessageBody, DelaySeconds)
        _keep({"queue": QueueUrl.rpartition("/")[2], "body": MessageBody})
        return answer

    aws.dynamodb.handle_request, aws.Queues.send_message = handle_and_keep, send_and_keep


def pytest_sessionfinish(session):
    samples = Path(__file__).parent.glob("*.jsonl")
    entries = [json.loads(line) for sample in samples for line in sample.read_text().splitlines()]
    known = {kind_of(entry) for entry in entries if "row" in entry or "queue" in entry}
    with session.config.getoption("sample").open("x") as sample:
        sample.writelines(f"{_found[kind][1]}\n" for kind in sorted(_found.keys() - known, key=str))
