"""The functions' use of Secrets Manager, Parameter Store, SQS and EventBridge."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, ParamValidationError

from bellpull.clients.parameters import parameter_name
from bellpull.constants import FORMAT, SECRET_PAUSE_SECONDS
from bellpull.domain import Clock
from bellpull.errors import BellpullError, PassingFault

if TYPE_CHECKING:
    from mypy_boto3_events import EventBridgeClient
    from mypy_boto3_sqs import SQSClient

T = TypeVar("T")

CLIENT_CONFIG = Config(
    # The SDK's default timeout of 60 seconds would use up a function's whole time.
    connect_timeout=2,
    read_timeout=8,
    retries={"mode": "standard", "total_max_attempts": 3},
    user_agent="Bellpull",  # The SDK would put its own together twice for each call.
)
_SECRET_LIFETIME = 300
_MAX_DELAY = 900
MAX_BATCH = 10
# The error codes that trying again cannot mend, in each service's own spelling. Any other code, such as
# a throttle or expired credentials, counts as a passing fault.
_LASTING_CODES = re.compile(
    "AccessDenied|NotAuthorized|DecryptionFailure|KmsDisabled"  # Denied.
    "|Validation|Serialization|Malformed|MissingParameter|TooLong"  # Invalid.
    "|Invalid(Address|Argument|Input|MessageContents|Parameter|Request)"
    "|NotFound|DoesNotExist|NonExistent"  # The resource is missing.
)


class AwsRefused(BellpullError):
    """AWS denied a call or found it invalid, and would do so again.

    It is no `Refused`. A token is read in the middle of a call to GitLab or Slack, and callers take a
    refusal of that call for an answer, such as "no such project", after which they drop the message.
    """


def aws_fault(service: str, *codes: str) -> BellpullError:
    """Return the fault that error codes stand for. A batch or transaction has a code for each failed part."""
    for code in codes:
        if _LASTING_CODES.search(code):
            return AwsRefused(f"{service} refused the call with {code}.")
    return PassingFault(f"{service} answered {codes[0]}.")


@contextmanager
def aws_faults(service: str) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        parts = [reason.get("Code", "") for reason in error.response.get("CancellationReasons", [])]
        raise aws_fault(service, str(error.response["Error"].get("Code")), *parts) from error
    except ParamValidationError as error:
        raise aws_fault(service, type(error).__name__) from error
    except BotoCoreError as error:
        raise PassingFault(f"{service} could not be reached ({type(error).__name__}).") from error


def secret_text(client: Any, secret_id: str) -> str:
    """Read a secret's text. `client` is for the service that `secret_service` names."""
    if name := parameter_name(secret_id):
        return str(client.get_parameter(Name=name, WithDecryption=True)["Parameter"]["Value"])
    return str(client.get_secret_value(SecretId=secret_id).get("SecretString", ""))


class Secret:
    """A JSON secret, read again every few minutes."""

    def __init__(self, client: Callable[[], Any], secret_id: str, clock: Clock) -> None:
        self._client, self._id, self._clock = client, secret_id, clock
        self._value: dict[str, Any] = {}
        self._read_at = float("-inf")

    @property
    def age(self) -> float:
        return self._clock() - self._read_at

    def read(self, *, fresh: bool = False) -> dict[str, Any]:
        if fresh or self.age >= _SECRET_LIFETIME:
            self._value = self._fetch()
            self._read_at = self._clock()
        return self._value

    def find(self, pick: Callable[[dict[str, Any]], T]) -> T:
        """Return what `pick` finds in the secret.

        If that is nothing, the secret is read again, since `setup` may just have stored the value.
        """
        found = pick(self.read())
        if not found and self.age >= SECRET_PAUSE_SECONDS:
            found = pick(self.read(fresh=True))
        return found

    def _fetch(self) -> dict[str, Any]:
        with aws_faults("Parameter Store" if parameter_name(self._id) else "Secrets Manager"):
            return dict(json.loads(secret_text(self._client(), self._id)))


class Queue:
    def __init__(self, client: Callable[[], "SQSClient"], url: str) -> None:
        self._client, self._url = client, url

    def send(self, message: Mapping[str, Any], *, delay: int = 0) -> None:
        with aws_faults("SQS"):
            self._client().send_message(
                QueueUrl=self._url, MessageBody=_body(message), DelaySeconds=min(delay, _MAX_DELAY)
            )

    def send_batch(self, messages: Sequence[Mapping[str, Any]]) -> None:
        """Send up to `MAX_BATCH` messages in one call."""
        with aws_faults("SQS"):
            response = self._client().send_message_batch(
                QueueUrl=self._url,
                Entries=[{"Id": str(n), "MessageBody": _body(each)} for n, each in enumerate(messages)],
            )
        if failed := response.get("Failed"):
            raise aws_fault("SQS", *(entry["Code"] for entry in failed))

    def length(self) -> int:
        """Return about how many messages are waiting, delayed or being handled."""
        with aws_faults("SQS"):
            return queue_length(self._client(), self._url)


def queue_length(client: "SQSClient", url: str) -> int:
    names: list[Any] = [f"ApproximateNumberOfMessages{state}" for state in ("", "NotVisible", "Delayed")]
    found = client.get_queue_attributes(QueueUrl=url, AttributeNames=names)["Attributes"]
    return sum(int(found.get(name, 0)) for name in names)


def _body(message: Mapping[str, Any]) -> str:
    return json.dumps({"format": FORMAT, **message})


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
                        "Detail": _body(detail),
                    }
                    for name, detail in events
                ]
            )
        # PutEvents reports lost entries inside an HTTP 200.
        if response.get("FailedEntryCount"):
            codes = [entry["ErrorCode"] for entry in response.get("Entries", []) if "ErrorCode" in entry]
            raise aws_fault("EventBridge", *codes or ["with a failed entry"])
