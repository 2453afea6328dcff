"""`doctor` and AWS's quotas. botocore's Stubber holds each call and answer to the service's model."""

from types import SimpleNamespace

import boto3
import pytest
from botocore.stub import Stubber

from bellpull.cli.doctor.quota_checks import codebuild_has_room, lambda_has_room
from bellpull.cli.stack import Stack
from tests.world.codebuild import RUNNER
from tests.world.world import CONFIG

SESSION = boto3.Session("key", "secret", region_name="eu-west-1")


@pytest.fixture
def stack(world):
    world.apply(CONFIG + RUNNER)
    stack = Stack("bellpull", SESSION, "http://127.0.0.1:1")
    stack.store = SimpleNamespace(config=world.services.store.config)
    return stack


def stub(stack, service):
    stubber = Stubber(stack.client(service))
    stubber.activate()
    return stubber


@pytest.mark.parametrize(("quota", "status"), [(10, "warn"), (49, "warn"), (50, "ok")])
def test_low_lambda_concurrency_is_a_warning(stack, quota, status):
    limit = {"ConcurrentExecutions": quota, "UnreservedConcurrentExecutions": quota}
    stub(stack, "lambda").add_response("get_account_settings", {"AccountLimit": limit})
    (finding,) = lambda_has_room(stack)
    assert finding.status == status and f" {quota} " in finding.detail


@pytest.mark.parametrize(("quota", "status"), [(0, "fail"), (1, "warn"), (9, "warn"), (10, "ok")])
def test_codebuilds_quota_is_held_against_the_runs_that_may_be_open(stack, quota, status):
    asked = {"ServiceCode": "codebuild", "QuotaCode": "L-9D07B6EF"}
    stub(stack, "service-quotas").add_response("get_service_quota", {"Quota": {"Value": float(quota)}}, asked)
    (finding,) = codebuild_has_room(stack)
    assert finding.status == status and f"is {quota}" in finding.detail


def test_codebuilds_quota_is_not_read_when_jobs_run_elsewhere(world, stack):
    world.apply(CONFIG)
    stub(stack, "service-quotas")
    assert list(codebuild_has_room(stack)) == []


@pytest.mark.parametrize(
    ("check", "service", "call", "right"),
    [
        (lambda_has_room, "lambda", "get_account_settings", "lambda:GetAccountSettings"),
        (codebuild_has_room, "service-quotas", "get_service_quota", "servicequotas:GetServiceQuota"),
    ],
)
def test_a_quota_that_may_not_be_read_is_skipped(stack, check, service, call, right):
    stub(stack, service).add_client_error(call, "AccessDeniedException")
    (finding,) = check(stack)
    assert finding.status == "skip" and right in finding.detail
