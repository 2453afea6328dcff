"""Services that are away for a while, and the error by which a call to one fails."""

from urllib.error import URLError

import requests
from botocore.exceptions import ClientError

HTTP = ("gitlab", "slack", "teams", "whatsapp", "client")
RUN_API = "run_api"
"""Away for the jobs. Any other service is named as in its calls, and is away for the functions."""


def failure(name):
    service, _, operation = name.partition(":")
    if service in HTTP:
        return URLError("reset") if service == "slack" else requests.ConnectionError("reset")
    error = {"Error": {"Code": "InternalServerError"}, "ResponseMetadata": {"HTTPStatusCode": 500}}
    return ClientError(error, operation)
