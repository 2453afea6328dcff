"""All that needs a person reaches one alarm, and `doctor` tells it apart."""

import json
from datetime import UTC, datetime, timedelta

import boto3
import pytest
from moto import mock_aws

from bellpull.cli.doctor.alarm_checks import CAUSES, nothing_needed_attention
from bellpull.cli.stack import Stack
from bellpull.telemetry import NEEDS_ATTENTION, count
from tests.world.aws import queue_url
from tests.world.template import RESOURCES, of_type

ALARM = RESOURCES["AttentionAlarm"]["Properties"]
SCHEDULE = RESOURCES["ReconcilerFunction"]["Properties"]["Events"]["DeadLetters"]["Properties"]


@pytest.fixture
def sounds(bare_world, metrics):
    def sounds(after=600):
        before = len(metrics(ALARM["MetricName"]))
        bare_world.clock.now += after
        bare_world.invoke("ReconcilerFunction", json.loads(SCHEDULE["Input"]))
        return len(metrics(ALARM["MetricName"])) > before

    return sounds


def test_a_letter_in_any_queue_sounds_the_alarm_while_others_wait(bare_world, sounds):
    assert not sounds()
    for queue in (name for name in of_type("AWS::SQS::Queue") if "DeadLetter" in name):
        bare_world.queues.send_message(queue_url(queue), "{}")
        assert sounds(), queue


def test_letters_that_wait_leave_the_alarm_free_but_for_a_daily_reminder(bare_world, sounds):
    bare_world.queues.send_message(queue_url("StopDeadLetterQueue"), "{}")
    assert [sounds(), sounds(86_399), sounds(1), sounds()] == [True, False, True, False]
    bare_world.queues.messages.clear()
    assert not sounds()
    bare_world.queues.send_message(queue_url("StopDeadLetterQueue"), "{}")
    assert sounds()


@pytest.mark.parametrize(
    "name", ["AcknowledgementsFailed", "DeadLetters", "EndingsUndelivered", "RunsOverdue"]
)
def test_each_cause_keeps_its_own_metric_and_is_named_in_the_e_mail(metrics, name):
    count("RunsStarted")
    count(name)
    (line,) = metrics(ALARM["MetricName"])
    (declared,) = line["_aws"]["CloudWatchMetrics"]
    assert [metric["Name"] for metric in declared["Metrics"]] == [name, ALARM["MetricName"]]
    assert declared["Dimensions"] == [[each["Name"] for each in ALARM["Dimensions"]]]
    assert name in ALARM["AlarmDescription"] and set(CAUSES) == set(NEEDS_ATTENTION)


def test_doctor_names_the_recent_causes_of_this_stack_newest_first():
    with mock_aws():
        stack = Stack("ours", boto3.Session(region_name="eu-west-1"))
        assert [each.status for each in nothing_needed_attention(stack)] == ["ok"]
        for name, owner, hours in [
            ("AcknowledgementsFailed", "ours", 71),
            ("RunsOverdue", "ours", 1),
            ("DeadLetters", "ours", 73),
            ("EndingsUndelivered", "theirs", 1),
        ]:
            at = datetime.now(UTC) - timedelta(hours=hours)
            point = {"MetricName": name, "Dimensions": [{"Name": "stack", "Value": owner}], "Timestamp": at}
            stack.client("cloudwatch").put_metric_data(
                Namespace="Bellpull", MetricData=[point | {"Value": 1}]
            )
        found = [each.detail.partition(", last at")[0] for each in nothing_needed_attention(stack)]
    assert found == [CAUSES["RunsOverdue"][0], CAUSES["AcknowledgementsFailed"][0]]
