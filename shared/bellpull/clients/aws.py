"""The functions' use of Secrets Manager, SQS and EventBridge."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from bellpull.domain import Clock
from bellpull.errors import PassingFault

if TYPE_CHECKING:
    from mypy_boto3_events import EventBridgeClient
    from mypy_boto3_secretsmanager import SecretsManagerClient
    from mypy_boto3_sqs import SQSClient

# The SDK's own 60 seconds would use up a function's whole time.
CLIENT_CONFIG = Config(
    connect_timeout=2, read_timeout=8, retries={"mode": "standard", "total_max_attempts": 3}
)
FORMAT = 1
_SECRET_LIFETIME = 300
_MAX_DELAY = 900


@contextmanager
def aws_faults(service: str) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        raise PassingFault(f"{service} answered {error.response['Error'].get('Code')}.") from error
    except BotoCoreError as error:
        raise PassingFault(f"{service} could not be reached ({type(error).__name__}).") from error


class Secret:
    """A JSON secret, read again every few minutes."""

    def __init__(self, client: Callable[[], "SecretsManagerClient"], secret_id: str, clock: Clock) -> None:
        self._client, self._id, self._clock = client, secret_id, clock
        self._value: dict[str, Any] = {}
        self._read_at = float("-inf")

    @property
    def age(self) -> float:
        return self._clock() - self._read_at

    def read(self, *, fresh: bool = False) -> dict[str, Any]:
        if fresh or self.age >= _SECRET_LIFETIME:
            with aws_faults("Secrets Manager"):
                self._value = json.loads(self._client().get_secret_value(SecretId=self._id)["SecretString"])
            self._read_at = self._clock()
        return self._value


class Queue:
    def __init__(self, client: Callable[[], "SQSClient"], url: str) -> None:
        self._client, self._url = client, url

    def send(self, message: Mapping[str, Any], *, delay: int = 0) -> None:
        body = json.dumps({"format": FORMAT, **message})
        with aws_faults("SQS"):
            self._client().send_message(
                QueueUrl=self._url, MessageBody=body, DelaySeconds=min(delay, _MAX_DELAY)
            )


class Bus:
    def __init__(self, client: Callable[[], "EventBridgeClient"], name: str) -> None:
        self._client, self._name = client, name

    def publish(self, *events: tuple[str, Mapping[str, Any]]) -> None:
        """Publish up to ten events, each a detail type and its detail."""
        with aws_faults("EventBridge"):
            response = self._client().put_events(
                Entries=[
                    {
                        "EventBusName": self._name,
                        "Source": "bellpull",
                        "DetailType": name,
                        "Detail": json.dumps({"format": FORMAT, **detail}),
                    }
                    for name, detail in events
                ]
            )
        # PutEvents reports lost entries inside an HTTP 200.
        if response.get("FailedEntryCount"):
            raise PassingFault("EventBridge did not take an event.")
