"""A deployed stack as the commands reach it."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import boto3
from botocore import exceptions as aws

from bellpull.catalog.view import WholeConfig, load_whole
from bellpull.cli.rate_limits import wait_out
from bellpull.clients.aws import CLIENT_CONFIG, Queue, Secret, queue_length
from bellpull.clients.gitlab.accounts import GitLabAccounts
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import new_session
from bellpull.clients.parameters import parameter_name, secret_service
from bellpull.errors import BellpullError
from bellpull.runners.gitlab.workspace import Workspaces
from bellpull.store.store import Store
from bellpull.store.table import Table

DEFAULT_STACK = "bellpull"
MAX_PARAMETER_BYTES = 8192

_SIGN_IN = "Sign in with `aws login`, `aws sso login` or `aws configure`, or choose a profile with --profile."
_BAD_CREDENTIALS = {
    "ExpiredToken",
    "ExpiredTokenException",
    "InvalidClientTokenId",
    "SignatureDoesNotMatch",
    "UnrecognizedClientException",
}


class NoSuchStack(BellpullError):
    """CloudFormation says that the stack does not exist.

    After any other failure to read a stack, the stack may still exist.
    """


def deploy_command(enable: str = "") -> str:
    return f"`bellpull deploy {enable}=true`" if enable else "`bellpull deploy`"


def open_stack(name: str = DEFAULT_STACK, region: str | None = None, profile: str | None = None) -> "Stack":
    # The AWS and SAM commands read AWS_REGION, but boto3 reads only AWS_DEFAULT_REGION.
    region = region or os.environ.get("AWS_REGION") or None
    with _explained("open a session"):
        session = boto3.Session(region_name=region, profile_name=profile)
    return Stack(name, session, os.environ.get("AWS_ENDPOINT_URL") or None)


class Stack:
    def __init__(self, name: str, session: boto3.Session, endpoint_url: str | None = None) -> None:
        self.name, self.session, self.endpoint_url = name, session, endpoint_url
        self._clients: dict[str, Any] = {}
        # Both stores can answer with an earlier version just after a write. So each version that this
        # object has written or replaced stands for the text that it wrote last.
        self._written_texts: dict[str, dict[str, str]] = {}

    def client(self, service: str) -> Any:
        if service not in self._clients:
            create: Any = self.session.client  # The stubs take only literal service names.
            with _explained(f"reach {service}"):
                self._clients[service] = create(service, endpoint_url=self.endpoint_url, config=CLIENT_CONFIG)
        return self._clients[service]

    @cached_property
    def description(self) -> dict[str, Any]:
        with _explained(f"read the stack {self.name}"):
            try:
                stack = self.client("cloudformation").describe_stacks(StackName=self.name)["Stacks"][0]
            except aws.ClientError as error:
                if f"Stack with id {self.name} does not exist" not in str(error):
                    raise
                raise NoSuchStack(
                    f"There is no stack named {self.name} in {self.session.region_name}. "
                    f"Deploy it with {deploy_command()}, or name another with --stack, --region or --profile."
                ) from error
        return dict(stack)

    @cached_property
    def outputs(self) -> dict[str, str]:
        return {item["OutputKey"]: item["OutputValue"] for item in self.description.get("Outputs", [])}

    def output(self, name: str) -> str:
        if name not in self.outputs:
            raise BellpullError(
                f"The stack {self.name} has no output {name}. "
                "Check that --stack names Bellpull's stack, and that its deployment has finished."
            )
        return self.outputs[name]

    def read_secret(self, output_name: str) -> dict[str, Any]:
        """Return a secret's JSON object. A parameter that nothing has written yet is empty."""
        return self._version_and_value(output_name)[1]

    def _version_and_value(self, output_name: str) -> tuple[str, dict[str, Any]]:
        arn = self.output(output_name)
        with _explained(f"read the secret {output_name}"):
            version, text = _get_secret(self.client(secret_service(arn)), arn)
        try:
            value = json.loads(self._written_texts.get(arn, {}).get(version, text))
        except ValueError:
            value = None
        if not isinstance(value, dict):
            store = "Parameter Store" if parameter_name(arn) else "Secrets Manager"
            raise BellpullError(
                f"The secret {arn} is not a JSON object. Restore its previous version in {store}."
            )
        return version, value

    def update_secret(self, output_name: str, values: Mapping[str, Any]) -> bool:
        """Merge values into a secret, at every depth, and keep its other keys. Says whether it changed."""
        replaced, stored = self._version_and_value(output_name)
        merged = _merged(stored, values)
        if merged == stored:
            return False
        arn, text = self.output(output_name), json.dumps(merged)
        with _explained(f"write the secret {output_name}"):
            if name := parameter_name(arn):
                version = _put_parameter(self.client("ssm"), name, merged)
            else:
                written = self.client("secretsmanager").put_secret_value(SecretId=arn, SecretString=text)
                version = written["VersionId"]
        self._written_texts[arn] = dict.fromkeys([*self._written_texts.get(arn, {}), replaced, version], text)
        self.__dict__.pop("gitlab", None)  # Forget the cached client, which holds the old tokens.
        return True

    @cached_property
    def table(self) -> Table:
        return Table(self.client("dynamodb"), self.output("TableName"))

    @cached_property
    def store(self) -> Store:
        return Store(self.table, time.time)

    def queue(self, logical_id: str) -> Queue:
        return Queue(lambda: self.client("sqs"), self.output(f"{logical_id}Url"))

    @property
    def trigger_queue(self) -> Queue:
        return self.queue("TriggerQueue")

    def clock(self) -> float:
        return time.time()

    def queue_length(self, logical_id: str) -> int:
        """Return about how many messages are waiting, delayed or being handled."""
        with _explained(f"read the queue {logical_id}"):
            return queue_length(self.client("sqs"), self.output(f"{logical_id}Url"))

    def secret(self, output_name: str) -> Secret:
        return _StackSecret(self, output_name)

    @cached_property
    def gitlab(self) -> GitLabAccounts:
        return GitLabAccounts(self.output("GitLabUrl"), self.secret("GitLabSecretArn"), wait_out)

    def gitlab_with(self, token: str, ca_bundle: str | None = None) -> GitLab:
        """Return a GitLab client for a token that the stack does not hold."""
        session = new_session(ca_bundle or self.gitlab.ca_bundle)
        return GitLab(self.output("GitLabUrl"), lambda _fresh: token, session, wait_out)

    @property
    def workspaces(self) -> Workspaces:
        return Workspaces(self.gitlab, self.store.workspaces, self.output("GatewayUrl"))

    def configuration(self) -> WholeConfig:
        return load_whole(self.store.config)

    def require(self, output_name: str, parameter: str) -> None:
        if output_name not in self.outputs:
            raise BellpullError(
                f"The stack {self.name} was deployed without this. Run {deploy_command(parameter)}."
            )


class _StackSecret(Secret):
    """A secret that reads as empty until it is written.

    For a function a missing secret is a fault, but a command may be about to make it.
    """

    def __init__(self, stack: Stack, output_name: str) -> None:
        arn = stack.output(output_name)
        super().__init__(lambda: stack.client(secret_service(arn)), arn, time.time)
        self._stack, self._output_name = stack, output_name

    def _fetch(self) -> dict[str, Any]:
        return self._stack.read_secret(self._output_name)


def _get_secret(client: Any, arn: str) -> tuple[str, str]:
    """Return the secret's version and its text."""
    if not (name := parameter_name(arn)):
        secret = client.get_secret_value(SecretId=arn)
        return secret["VersionId"], secret.get("SecretString", "")
    try:
        parameter = client.get_parameter(Name=name, WithDecryption=True)["Parameter"]
    except aws.ClientError as error:
        if error.response["Error"].get("Code") != "ParameterNotFound":
            raise
        return "none", "{}"
    return str(parameter["Version"]), parameter["Value"]


def _put_parameter(ssm: Any, name: str, value: Mapping[str, Any]) -> str:
    """Write the parameter, and give its new version."""
    # Parameter Store takes {{ for a reference to another parameter. In JSON it can stand only in a string.
    text = json.dumps(value, separators=(",", ":")).replace("{{", "\\u007b\\u007b")
    if len(text) > MAX_PARAMETER_BYTES:
        raise BellpullError(
            f"The secret {name} would take {len(text):,} bytes, and Parameter Store holds "
            f"{MAX_PARAMETER_BYTES:,}. It is unchanged. Give --ca-file only the certificate of GitLab's own "
            "authority, or see Secrets in docs/deploying.md."
        )
    # This tier is the free one up to 4 KB, and the advanced one beyond.
    written = ssm.put_parameter(
        Name=name, Value=text, Type="SecureString", Tier="Intelligent-Tiering", Overwrite=True
    )
    return str(written["Version"])


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(old)
    for key, value in new.items():
        nested = isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
        result[key] = _merged(old[key], value) if nested else value
    return result


@contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except aws.NoRegionError as error:
        raise BellpullError("No AWS region is set. Give --region, or set AWS_REGION.") from error
    except aws.ProfileNotFound as error:
        raise BellpullError(f"{error}. `aws configure list-profiles` shows the ones you have.") from error
    except (
        aws.LoginRefreshRequired,
        aws.LoginTokenLoadError,
        aws.NoCredentialsError,
        aws.PartialCredentialsError,
        aws.SSOError,
        aws.TokenRetrievalError,
    ) as error:
        raise BellpullError(f"No usable AWS credentials were found. {_SIGN_IN}") from error
    except aws.ClientError as error:
        code, message = error.response["Error"].get("Code"), error.response["Error"].get("Message")
        if code in _BAD_CREDENTIALS:
            raise BellpullError(f"AWS rejects your credentials ({code}). {_SIGN_IN}") from error
        raise BellpullError(f"Could not {action}. AWS answered {code}: {message}") from error
    except aws.BotoCoreError as error:
        raise BellpullError(f"Could not {action}. {error}") from error
