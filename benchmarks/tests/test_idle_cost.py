"""The cost benchmark sees all that the template creates. `make bench` does the sums."""

import io

import pytest

from bellpull.cli.deploy import NEW_STACK
from benchmarks import cost
from benchmarks.resources import alarm_metrics, created, gigabytes, polled_queues, properties_of, schedules
from benchmarks.usage import Effort, Meter, Usage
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


def test_only_the_functions_that_a_person_waits_for_have_a_whole_processor():
    found = created(cost.EVERYTHING_ON)
    functions = [name for name, each in found.items() if each["Type"] == "AWS::Serverless::Function"]
    large = {name for name in functions if gigabytes(name) >= cost.WHOLE_PROCESSOR_GB}
    waited_for = ("GitLabEvents", "SlackEvents", "ChatEvents", "StopEvents", "SlackLink", "ChatLink")
    assert large == {f"{name}Function" for name in waited_for}
    assert not large & {schedule.function for schedule in schedules(found)}


@pytest.mark.parametrize(("function", "megabytes"), [("GitLabEventsFunction", 1769), ("RunApiFunction", 512)])
def test_waiting_is_billed_by_a_functions_memory_and_computing_by_the_processor(function, megabytes):
    def billed_megabytes(work):
        return cost.dollars(Usage(work={function: work}))["Lambda"] / cost.GB_SECOND * 1024

    assert billed_megabytes(Effort(gitlab_calls=1 / cost.GITLAB_CALL_SECONDS)) == pytest.approx(megabytes)
    assert billed_megabytes(Effort(processor_seconds=1)) == pytest.approx(1769)
