"""What each function's role denies. Every other test in the world shows that the roles allow enough."""

import pytest

from bellpull.clients.aws import AwsRefused
from bellpull.store.admin_requests import Pause
from tests.world.policies import allows
from tests.world.variables import DECLARED
from tests.world.world import FUNCTIONS

WORKERS = {
    "GitLabEvents",
    "SlackEvents",
    "ChatEvents",
    "WebhookEvents",
    "StopEvents",
    "FlowTriggers",
    "Callback",
}
CHATS = {"ChatEvents", "ChatLink", "StopEvents", "Callback"}
READS, WRITES = (
    ("GetItem", "BatchGetItem", "Query"),
    ("PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem"),
)


def who_may(actions, resource, partition=None):
    return {
        function.removesuffix("Function")
        for function in FUNCTIONS
        if any(allows(function, action, resource, partition) for action in actions)
    }


@pytest.mark.parametrize(
    ("secret", "readers"),
    [
        ("GitLabSecret", WORKERS | {"RunApi"}),
        ("EdgeSecret", {"Edge", "FlowTriggers"}),
        ("SlackSecret", {"SlackEvents", "SlackLink", "StopEvents", "Callback"}),
        ("TeamsSecret", CHATS),
        ("WhatsAppSecret", CHATS),
        ("WebhookSecret", {"WebhookApi", "WebhookEvents", "Callback"}),
        ("ModelSecret", set()),
    ],
)
def test_who_reads_each_secret_and_that_nobody_writes_it(secret, readers):
    assert who_may(["secretsmanager:GetSecretValue"], secret) == readers
    assert who_may(["secretsmanager:PutSecretValue", "secretsmanager:UpdateSecret"], secret) == set()


SLACK = {"SlackEvents", "SlackLink", "StopEvents", "Callback"}


@pytest.mark.parametrize(
    ("partition", "readers", "writers"),
    [
        ("CONFIG", WORKERS | {"RunApi", "WebhookApi"}, set()),
        ("PAUSE", WORKERS, set()),
        ("RUN#1", WORKERS | {"RunApi", "WebhookApi"}, WORKERS | {"RunApi", "WebhookApi"}),
        ("THREAD#1", WORKERS, WORKERS),
        ("STOP#1", WORKERS, {"GitLabEvents", "SlackEvents", "ChatEvents", "StopEvents", "FlowTriggers"}),
        ("LIMIT#1", WORKERS | {"RunApi"}, WORKERS | {"RunApi"}),
        ("GROUP#acme", WORKERS | {"RunApi"}, WORKERS),
        ("TRIGGERS#1", {"GitLabEvents", "StopEvents", "FlowTriggers"}, {"FlowTriggers"}),
        ("SLACK#1", SLACK, SLACK),
        ("TEAMS#1", CHATS, CHATS),
        ("WHATSAPP#1", CHATS, CHATS),
        ("DEAD_LETTERS", {"Reconciler"}, {"Reconciler"}),
        ("OTHER", set(), set()),
    ],
)
def test_who_reads_and_writes_each_partition(partition, readers, writers):
    assert who_may([f"dynamodb:{name}" for name in READS], "Table", partition) == readers
    assert who_may([f"dynamodb:{name}" for name in WRITES], "Table", partition) == writers


def test_a_transaction_is_allowed_even_if_aws_judges_all_its_keys_at_once():
    for action in ("dynamodb:PutItem", "dynamodb:UpdateItem"):
        assert all(
            allows(f"{name}Function", action, "Table", "RUN#1", "LIMIT#1") for name in WORKERS | {"RunApi"}
        )
        assert not allows("RunApiFunction", action, "Table", "RUN#1", "CONFIG")


def test_no_function_that_faces_the_internet_may_write_to_the_inner_queues():
    assert who_may(["sqs:SendMessage"], "RetryQueue") == WORKERS | {"Reconciler"}
    assert who_may(["sqs:SendMessage"], "TriggerQueue") <= WORKERS
    assert who_may(["sqs:SendMessage"], "ChatQueue") == CHATS | {"Edge"}


@pytest.mark.parametrize(
    ("function", "act"),
    [
        ("CallbackFunction", lambda services: services.store.config.write({"defaults": {}})),
        ("RunApiFunction", lambda services: services.store.pauses.put("all", Pause(paused=False))),
        ("SlackLinkFunction", lambda services: services.config()),
        ("SlackLinkFunction", lambda services: services.store.changes.get("run", 1)),
        ("WebhookApiFunction", lambda services: services.store.counters.spend("acme", "run", 1)),
        ("WebhookApiFunction", lambda services: services.gitlab_secret.read()),
        ("RunApiFunction", lambda services: services.retry_queue.send({})),
        ("SlackLinkFunction", lambda services: services.bus.publish(("Anything", {}))),
    ],
)
def test_the_world_denies_a_call_outside_the_role(world, function, act):
    act(world.services)  # It works without a role, and leaves the caches warm.
    with world.role_of(function), pytest.raises(AwsRefused, match="AccessDenied"):
        act(world.services)
    assert world.denials.pop()[0] == function


def test_a_variable_that_only_other_functions_have_is_missed(world, monkeypatch):
    monkeypatch.delitem(DECLARED["ReconcilerFunction"], "BELLPULL_ALL_DEAD_LETTER_QUEUE_URLS")
    monkeypatch.delitem(DECLARED["GitLabEventsFunction"], "BELLPULL_TRIGGER_QUEUE_URL")
    world.cold_start()
    assert not FUNCTIONS["ReconcilerFunction"].from_environment().environment.all_dead_letter_queue_urls
    with world.role_of("FlowTriggersFunction"):
        FUNCTIONS["FlowTriggersFunction"].from_environment().trigger_queue.send({})
    with world.role_of("GitLabEventsFunction"), pytest.raises(AwsRefused):
        FUNCTIONS["GitLabEventsFunction"].from_environment().trigger_queue.send({})
    assert world.denials.pop() == ("GitLabEventsFunction", "sqs:SendMessage", "")
