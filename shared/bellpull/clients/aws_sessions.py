"""Makes a function's botocore clients, all from one session."""

from functools import cache
from typing import Any

from botocore.session import Session

from bellpull.clients.aws import CLIENT_CONFIG

_session = cache(Session)


def make_client(service: Any) -> Any:
    return _session().create_client(service, config=CLIENT_CONFIG)
