"""Makes a function's botocore clients, without the work that serves only other services."""

from functools import cache
from typing import Any

from botocore.config import Config
from botocore.hooks import HierarchicalEmitter
from botocore.session import Session

from bellpull.clients.aws import CLIENT_CONFIG

OWN_SERVICES = frozenset({"codebuild", "dynamodb", "events", "secretsmanager", "sqs", "ssm"})
_CONFIG = CLIENT_CONFIG.merge(Config(parameter_validation=False))  # AWS checks each call itself.


class _LeanSession(Session):
    """Nine in ten of botocore's built-in hooks are for S3, other services or help texts."""

    def __init__(self) -> None:
        emitter = HierarchicalEmitter()
        super().__init__(event_hooks=emitter)
        # The default would search each event's name for the former names of all services.
        self.register_component("event_emitter", emitter)

    def register(self, event_name: str, *rest: Any, **more: Any) -> None:
        kind, *scope = event_name.split(".")
        if kind != "docs" and (not scope or scope[0] in {"*", *OWN_SERVICES}):
            super().register(event_name, *rest, **more)


@cache
def _session(*, lean: bool) -> Session:
    return _LeanSession() if lean else Session()


def make_client(service: Any) -> Any:
    return _session(lean=service in OWN_SERVICES).create_client(service, config=_CONFIG)
