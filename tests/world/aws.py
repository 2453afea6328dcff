"""AWS for in-process tests: MiniStack's DynamoDB, and queues and a bus that run on the test's clock."""

import json
import pickle
import uuid
from dataclasses import dataclass
from functools import cache

import botocore.session
from botocore.awsrequest import AWSResponse
from botocore.config import Config
from botocore.exceptions import ClientError
from botocore.parsers import create_parser
from cfnlint.decode import cfn_yaml
from ministack.services import dynamodb

from tests.world.paths import ROOT

TEMPLATE = cfn_yaml.load(str(ROOT / "template.yaml"))
TABLE = "in-process"
ACCOUNT = "123456789012"
MAX_MESSAGE_BYTES = 1024 * 1024


class Clock:
    def __init__(self, now):
        self.now = now

    def __call__(self):
        return self.now


def queue_url(name):
    return f"https://sqs.invalid/{ACCOUNT}/{name}"


def client_error(code, operation):
    return ClientError({"Error": {"Code": code, "Message": code}}, operation)


def finished(coroutine):
    """The result of a coroutine that never has to wait."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        return done.value
    raise AssertionError("The coroutine needs an event loop.")


def _serve(model, params, **_):
    """Answer a serialised request. Signing and sending it would take most of the time."""
    headers = {name.lower(): value for name, value in params["headers"].items()}
    status, headers, body = finished(dynamodb.handle_request("POST", "/", headers, params["body"], {}))
    response = {"status_code": status, "headers": headers, "body": body}
    parser = create_parser("json")
    parsed = parser.parse(response, model.output_shape)
    if status >= 300 and (shape := model.service_model.shape_for_error_code(parsed["Error"]["Code"])):
        parsed |= parser.parse(response, shape)
    return AWSResponse(params["url"], status, headers, None), parsed


@cache
def _dynamodb():
    client = botocore.session.get_session().create_client(
        "dynamodb",
        region_name="us-east-1",
        endpoint_url="http://127.0.0.1:9",  # Never called.
        aws_access_key_id="test",
        aws_secret_access_key="test",
        config=Config(retries={"total_max_attempts": 1}, parameter_validation=False),
    )
    client._ruleset_resolver = None  # It would work out the same endpoint for every call.
    client.meta.events.register("before-call", _serve)
    return client


@cache
def _empty_table():
    properties = json.loads(json.dumps(TEMPLATE["Resources"]["Table"]["Properties"]))
    kept = ("BillingMode", "AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes")
    _dynamodb().create_table(TableName=TABLE, **{name: properties[name] for name in kept})
    return save_table()


def save_table():
    return pickle.dumps(dynamodb._tables[TABLE])


def restore_table(saved):
    dynamodb._tables[TABLE] = pickle.loads(saved)


def fresh_table():
    """An empty table with the template's own keys and indexes."""
    restore_table(_empty_table())
    return _dynamodb()


def rows():
    """Every row, in DynamoDB's own form."""
    return [row for partition in dynamodb._tables[TABLE]["items"].values() for row in partition.values()]


@dataclass
class Message:
    queue: str
    body: str
    id: str
    visible_at: float
    chain: tuple = ()
    """The invocations that led to it, which Lambda's loop detection counts."""
    receives: int = 0


class Queues:
    """Delay, visibility and dead letters as the template sets them."""

    def __init__(self, clock):
        self.clock = clock
        self.messages = []
        self.chain = ()
        self._sent = 0

    def send_message(self, QueueUrl, MessageBody, DelaySeconds=0):
        if len(MessageBody.encode()) > MAX_MESSAGE_BYTES or not 0 <= DelaySeconds <= 900:
            raise client_error("InvalidParameterValue", "SendMessage")
        queue = QueueUrl.rpartition("/")[2]
        assert queue in TEMPLATE["Resources"]
        self._sent += 1
        visible_at = self.clock() + DelaySeconds
        self.messages.append(Message(queue, MessageBody, str(self._sent), visible_at, self.chain))
        return {}

    def send_message_batch(self, QueueUrl, Entries):
        assert 1 <= len(Entries) == len({entry["Id"] for entry in Entries}) <= 10
        for entry in Entries:
            self.send_message(QueueUrl, entry["MessageBody"])
        return {"Successful": [{"Id": entry["Id"]} for entry in Entries]}

    def change_message_visibility(self, QueueUrl, ReceiptHandle, VisibilityTimeout):
        (message,) = (m for m in self.messages if m.id == ReceiptHandle and queue_url(m.queue) == QueueUrl)
        message.visible_at = self.clock() + VisibilityTimeout
        return {}

    def _of(self, url):
        return [message for message in self.messages if queue_url(message.queue) == url]

    def get_queue_attributes(self, QueueUrl, AttributeNames):
        return {"Attributes": {"ApproximateNumberOfMessages": str(len(self._of(QueueUrl)))}}

    def receive_message(self, QueueUrl, MaxNumberOfMessages, WaitTimeSeconds, VisibilityTimeout):
        visible = [m for m in self._of(QueueUrl) if m.visible_at <= self.clock()][:MaxNumberOfMessages]
        for message in visible:
            message.visible_at = self.clock() + VisibilityTimeout
        return {"Messages": [{"Body": m.body, "ReceiptHandle": m.id} for m in visible]}

    def delete_message(self, QueueUrl, ReceiptHandle):
        self.messages.remove(next(message for message in self._of(QueueUrl) if message.id == ReceiptHandle))

    def receive(self, message):
        """The Lambda event for a message, or `None` if this receive moved it to the dead letters."""
        properties = TEMPLATE["Resources"][message.queue]["Properties"]
        if message.receives >= properties["RedrivePolicy"]["maxReceiveCount"]:
            message.queue = properties["RedrivePolicy"]["deadLetterTargetArn"]["Fn::GetAtt"][0]
            return None
        message.receives += 1
        message.visible_at = self.clock() + properties["VisibilityTimeout"]
        record = {
            "messageId": message.id,
            "receiptHandle": message.id,
            "body": message.body,
            "attributes": {"ApproximateReceiveCount": str(message.receives)},
            "eventSource": "aws:sqs",
            "eventSourceARN": f"arn:aws:sqs:us-east-1:{ACCOUNT}:{message.queue}",
        }
        return {"Records": [record]}

    def bodies(self, queue):
        return [json.loads(message.body) for message in self.messages if message.queue == queue]


class Bus:
    def __init__(self):
        self.published = []
        self.pending = []

    def put_events(self, Entries):
        assert 1 <= len(Entries) <= 10
        for entry in Entries:
            event = {
                "source": entry["Source"],
                "detail-type": entry["DetailType"],
                "detail": json.loads(entry["Detail"]),
            }
            self.published.append(event)
            self.pending.append(event)
        return {"FailedEntryCount": 0}

    def details(self, detail_type):
        return [event["detail"] for event in self.published if event["detail-type"] == detail_type]


class Secrets:
    def __init__(self, values):
        self.values = values

    def get_secret_value(self, SecretId):
        # Tests change the values in place, so any read may be of a new version.
        return {"SecretString": json.dumps(self.values[SecretId]), "VersionId": str(uuid.uuid4())}

    def put_secret_value(self, SecretId, SecretString):
        self.values[SecretId] = json.loads(SecretString)
        return {"VersionId": str(uuid.uuid4())}


class Watched:
    """Sends each of a client's calls through `around(name, perform)`, to count or to break it.

    `authorise(service, operation, request)` raises if the call is denied.
    """

    def __init__(self, service, client, around, authorise):
        self._service, self._client, self._around, self._authorise = service, client, around, authorise

    def __getattr__(self, name):
        target = getattr(self._client, name)
        if not callable(target):
            return target

        def call(*args, **kwargs):
            operation, request = args if name == "_make_api_call" else (name, kwargs)

            def perform():
                self._authorise(self._service, operation, request)
                return target(*args, **kwargs)

            return self._around(f"{self._service}:{operation}", perform)

        return call


def store_directly(documents):
    """Write many documents past the API, which would take minutes."""
    table = dynamodb._tables[TABLE]
    for pk, sk, text in documents:
        dynamodb._set_item(table, pk, sk, {"pk": {"S": pk}, "sk": {"S": sk}, "json": {"S": text}})
