"""The cost benchmark sees all that the template creates. `make bench` does the sums."""

import io

import pytest

from bellpull.cli.deploy import NEW_STACK
from benchmarks import cost
from benchmarks.resources import alarm_metrics, created, polled_queues, properties_of, schedules
from benchmarks.usage import Meter
from tests.world.aws import TEMPLATE


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        (NEW_STACK, (2, 0, 4, 3)),
        (NEW_STACK | {"SecretStore": "parameter-store"}, (0, 0, 4, 3)),
        ({}, (2, 1, 4, 3)),
        (NEW_STACK | {"EnableSlack": "true"}, (3, 0, 5, 3)),
        (NEW_STACK | {"EnableTeams": "true"}, (3, 0, 5, 3)),
        (NEW_STACK | {"EnableTeams": "true", "EnableWhatsApp": "true"}, (4, 0, 5, 3)),
    ],
)
def test_what_is_billed_by_the_month(parameters, expected):
    found = created(parameters)
    kinds = ("AWS::SecretsManager::Secret", "AWS::CloudWatch::Dashboard")
    counts = [len(properties_of(found, kind)) for kind in kinds]
    assert (*counts, polled_queues(found), alarm_metrics(found)) == expected


@pytest.mark.parametrize(
    "resource",
    [
        {"Type": "AWS::KMS::Key"},
        {"Type": "AWS::Events::Rule", "Properties": {"ScheduleExpression": "rate(1 minute)"}},
        {"Type": "AWS::Serverless::Function", "Properties": {"Events": {"New": {"Type": "ScheduleV2"}}}},
    ],
)
def test_a_resource_without_a_price_is_not_passed_over(monkeypatch, resource):
    monkeypatch.setattr("benchmarks.resources.TEMPLATE", TEMPLATE | {"Resources": {"New": resource}})
    with pytest.raises(ValueError, match="New has no idle price"):
        created({})


def test_the_poll_is_priced_with_the_entries_of_long_lists(world):
    (poll,) = (each for each in schedules(created(NEW_STACK)) if each.event.get("kind") == "poll")
    cost._fill_todo_lists(world)
    logs = io.StringIO()
    assert cost._tick(world, Meter(world, logs), logs, poll).todos == 9
