"""Checks of the quotas that AWS sets low in a new account."""

from collections.abc import Iterator

from botocore.exceptions import BotoCoreError, ClientError

from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.stack import Stack
from bellpull.runners.codebuild_endings import QUOTA, QUOTA_CODE

# Each busy queue takes five at once, and grows from there.
_ENOUGH_CONCURRENCY = 50


def lambda_has_room(stack: Stack) -> Iterator[CheckResult]:
    try:
        shared = stack.client("lambda").get_account_settings()["AccountLimit"][
            "UnreservedConcurrentExecutions"
        ]
    except (ClientError, BotoCoreError) as error:
        yield unread("Lambda's concurrency", "lambda:GetAccountSettings", error)
        return
    if shared >= _ENOUGH_CONCURRENCY:
        yield fine(f"Lambda runs up to {shared} functions at once.")
    else:
        yield CheckResult(
            "warn",
            f"Lambda runs only {shared} functions at once, so a burst of requests turns webhooks away.",
            f"In Service Quotas, raise Lambda's concurrent executions to {_ENOUGH_CONCURRENCY} or more.",
        )


def codebuild_has_room(stack: Stack) -> Iterator[CheckResult]:
    config = stack.configuration()
    if config.settings.runner.type != "codebuild":
        return
    try:
        found = stack.client("service-quotas").get_service_quota(
            ServiceCode="codebuild", QuotaCode=QUOTA_CODE
        )
    except (ClientError, BotoCoreError) as error:
        yield unread(QUOTA, "servicequotas:GetServiceQuota", error)
        return
    builds = int(found["Quota"]["Value"])
    runs = sum(config.at(group).limits.concurrent_runs for group in config.groups)
    fix = f"In Service Quotas, raise it to {runs} or more."
    if builds == 0:
        yield failure(f"{QUOTA} is 0, so no job can start.", fix)
    elif builds < runs:
        yield CheckResult(
            "warn", f"{QUOTA} is {builds}, but {runs} runs may be open. The rest will wait.", fix
        )
    else:
        yield fine(f"{QUOTA} is {builds}.")


def unread(what: str, action: str, error: ClientError | BotoCoreError) -> CheckResult:
    cause = error.response["Error"].get("Code") if isinstance(error, ClientError) else type(error).__name__
    return CheckResult("skip", f"{what} could not be read ({cause}). That takes the right {action}.")
