"""The edge's two AWS calls, without the cost of building a boto3 client on a cold start.

botocore signs the requests. Each call takes a deadline on `time.monotonic`'s clock, so that all the
calls for one webhook share one budget.
"""

import http.client
import json
import random
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest

from bellpull.clients.parameters import parameter_name
from bellpull.constants import SECRET_PAUSE_SECONDS

_ATTEMPTS = 2
_THROTTLED_PAUSE_SECONDS = (0.05, 0.5)
# Lambda freezes a function between calls, and AWS may close its connection meanwhile without notice.
# Using such a connection would cost a whole timeout.
_MAX_IDLE_SECONDS = 30
_JSON_VERSIONS = {"secretsmanager": "1.1", "sqs": "1.0", "ssm": "1.1"}


class AwsCallError(Exception):
    """A call failed. The message names the call and the error's type, and never holds what was sent."""


class _Credentials(NamedTuple):
    """The credentials that the signer reads. botocore's own class would load every credential provider."""

    access_key: str
    secret_key: str
    token: str | None


class LeanAws:
    """Keeps one connection to each service. Like a Lambda environment, it serves one request at a time."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment = environment
        self._idle: dict[str, tuple[http.client.HTTPConnection, float]] = {}

    def get_secret_value(self, secret_id: str, *, deadline: float) -> str:
        if name := parameter_name(secret_id):
            return self._get_parameter(name, deadline)
        reply = self._call(
            "secretsmanager", "secretsmanager.GetSecretValue", {"SecretId": secret_id}, deadline
        )
        return str(reply.get("SecretString", ""))

    def _get_parameter(self, name: str, deadline: float) -> str:
        request = {"Name": name, "WithDecryption": True}
        while True:
            try:
                reply = self._call("ssm", "AmazonSSM.GetParameter", request, deadline)
                return str(reply.get("Parameter", {}).get("Value", ""))
            except AwsCallError as error:
                if "ParameterNotFound" in str(error):
                    return ""  # Until `setup` has made it, no sender is known.
                # Parameter Store takes 40 reads a second, which a burst of cold starts can pass.
                pause = random.SystemRandom().uniform(*_THROTTLED_PAUSE_SECONDS)
                if "Throttl" not in str(error) or time.monotonic() + pause >= deadline:
                    raise
                time.sleep(pause)

    def send_message(self, queue_url: str, body: str, *, deadline: float) -> None:
        """Queue a message. A retry can queue it twice, as a standard queue may do anyway."""
        self._call("sqs", "AmazonSQS.SendMessage", {"QueueUrl": queue_url, "MessageBody": body}, deadline)

    def send_messages(self, queue_url: str, bodies: Sequence[str], *, deadline: float) -> None:
        """Queue several messages. After an error, any of them may have been queued."""
        if len(bodies) == 1:
            return self.send_message(queue_url, bodies[0], deadline=deadline)
        entries = [{"Id": str(number), "MessageBody": body} for number, body in enumerate(bodies)]
        for start in range(0, len(entries), 10):
            parameters = {"QueueUrl": queue_url, "Entries": entries[start : start + 10]}
            if self._call("sqs", "AmazonSQS.SendMessageBatch", parameters, deadline).get("Failed"):
                raise AwsCallError("AmazonSQS.SendMessageBatch failed for some messages")
        return None

    def _call(self, service: str, target: str, parameters: dict[str, Any], deadline: float) -> dict[str, Any]:
        body = json.dumps(parameters).encode()
        problem = "no time left"
        for attempts_left in range(_ATTEMPTS, 0, -1):
            now = time.monotonic()
            if now >= deadline:
                break
            try:
                status, reply = self._post(service, target, body, now + (deadline - now) / attempts_left)
            except (OSError, http.client.HTTPException) as error:
                problem = type(error).__name__
                continue
            if status == 200 and reply is not None:
                return reply
            problem = f"HTTP {status} {(reply or {}).get('__type', '')}".strip()
            if 400 <= status < 500 and status != 429 and "Throttl" not in problem:
                break
        raise AwsCallError(f"{target} failed: {problem}")

    def _post(
        self, service: str, target: str, body: bytes, deadline: float
    ) -> tuple[int, dict[str, Any] | None]:
        url = self._endpoint(service)
        headers = self._signed_headers(service, url, target, body)
        connection = self._connection(service, url)
        try:
            _limit(connection, deadline)
            if connection.sock is None:
                connection.connect()
                _limit(connection, deadline)
            connection.request("POST", urlsplit(url).path, body, headers)
            _limit(connection, deadline)
            response = connection.getresponse()
            content = response.read()
        except BaseException:
            connection.close()
            raise
        self._idle[service] = (connection, time.monotonic())
        return response.status, _json_object(content)

    def _connection(self, service: str, url: str) -> http.client.HTTPConnection:
        if service in self._idle:
            connection, last_used = self._idle.pop(service)
            if time.monotonic() - last_used > _MAX_IDLE_SECONDS:
                connection.close()
            return connection
        parts = urlsplit(url)
        if parts.scheme == "http":
            return http.client.HTTPConnection(parts.netloc)
        return http.client.HTTPSConnection(parts.netloc)

    def _signed_headers(self, service: str, url: str, target: str, body: bytes) -> dict[str, str]:
        credentials: Any = _Credentials(
            self._environment["AWS_ACCESS_KEY_ID"],
            self._environment["AWS_SECRET_ACCESS_KEY"],
            self._environment.get("AWS_SESSION_TOKEN"),
        )
        headers = {
            "Content-Type": f"application/x-amz-json-{_JSON_VERSIONS[service]}",
            "X-Amz-Target": target,
        }
        request = AWSRequest("POST", url, headers=headers, data=body)
        SigV4Auth(credentials, service, self._region).add_auth(request)
        return dict(request.headers.items())

    def _endpoint(self, service: str) -> str:
        if override := self._environment.get("AWS_ENDPOINT_URL"):
            return override.rstrip("/") + "/"
        domain = self._environment["BELLPULL_AWS_URL_SUFFIX"]
        return f"https://{service}.{self._region}.{domain}/"

    @property
    def _region(self) -> str:
        return self._environment.get("AWS_REGION") or self._environment["AWS_DEFAULT_REGION"]


class CachedSecret:
    """A cached JSON secret, read again when it is old, or early when a sender seems to know a newer value."""

    MAX_AGE_SECONDS = 300

    def __init__(self, aws: LeanAws, secret_id: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._aws = aws
        self._secret_id = secret_id
        self._clock = clock
        self._value: dict[str, Any] | None = None
        self._asked_at = 0.0

    def satisfies(self, check: Callable[[Mapping[str, Any]], bool], *, deadline: float) -> bool:
        """Say whether the secret passes the check. Raises AwsCallError if that cannot be known."""
        age = self._clock() - self._asked_at
        passed = self._value is not None and check(self._value)
        if self._value is not None and age < (self.MAX_AGE_SECONDS if passed else SECRET_PAUSE_SECONDS):
            return passed
        self._asked_at = self._clock()
        if passed:
            # The cached secret has passed already, so this read is only a refresh. It gets half of the
            # time, which leaves the rest for queueing the event.
            deadline = (time.monotonic() + deadline) / 2
        try:
            self._value = _json_object(self._aws.get_secret_value(self._secret_id, deadline=deadline)) or {}
        except AwsCallError:
            if passed:
                return True  # A webhook that is turned away is lost, so the last known secret stands in.
            raise
        return check(self._value)


def _limit(connection: http.client.HTTPConnection, deadline: float) -> None:
    """Set the socket's timeout to the time that is left. A timeout covers only one operation."""
    connection.timeout = max(deadline - time.monotonic(), 0.001)
    if connection.sock is not None:
        connection.sock.settimeout(connection.timeout)


def _json_object(content: str | bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(content)
    except ValueError:
        return None
    return value if isinstance(value, dict) else None
