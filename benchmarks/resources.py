"""What the template creates for given parameters, and which of that is billed while nothing happens."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tests.world.aws import TEMPLATE

Resources = Mapping[str, Any]

# Billed by use alone, or not at all. A function's polls and schedules are counted by themselves.
_FREE_WHEN_IDLE = re.compile(
    "AWS::(ApiGatewayV2::(Api|Integration|Route|Stage)|CodeBuild::Project|DynamoDB::Table"
    "|Events::(EventBus|Rule)|IAM::(ManagedPolicy|Role)|Lambda::Permission|Logs::LogGroup"
    "|SNS::(Subscription|Topic)|SQS::(Queue|QueuePolicy)|Serverless::(Function|LayerVersion))"
)
_COUNTED = ("AWS::SecretsManager::Secret", "AWS::CloudWatch::Alarm", "AWS::CloudWatch::Dashboard")
_STANDING_CHARGES = {
    "ProvisionedConcurrencyConfig",
    "ProvisionedThroughput",
    "ScheduleExpression",
    "SnapStart",
}
# With either, Lambda no longer lets an idle queue's pollers go.
_STANDING_POLLERS = {"ProvisionedPollerConfig", "ScalingConfig"}


class IdleSchedule(NamedTuple):
    name: str
    function: str
    minutes: int
    event: dict[str, Any]


def created(parameters: Mapping[str, str]) -> Resources:
    """Raises for whatever has no price here, so that nothing new is left out."""
    values = {name: str(each["Default"]) for name, each in TEMPLATE["Parameters"].items()} | dict(parameters)
    resources = {
        name: resource
        for name, resource in TEMPLATE["Resources"].items()
        if "Condition" not in resource or _evaluated({"Condition": resource["Condition"]}, values)
    }
    for name, resource in resources.items():
        is_known = resource["Type"] in _COUNTED or _FREE_WHEN_IDLE.fullmatch(resource["Type"])
        if not is_known or _STANDING_CHARGES & set(resource.get("Properties", {})):
            raise ValueError(f"{name} has no idle price.")
    for _, name, event in _events(resources):
        if event["Type"] not in ("SQS", "Schedule") or _STANDING_POLLERS & set(event["Properties"]):
            raise ValueError(f"The event {name} has no idle price.")
    return resources


def _evaluated(node: Any, values: Mapping[str, str]) -> Any:
    match node:
        case {"Condition": name}:
            return _evaluated(TEMPLATE["Conditions"][name], values)
        case {"Ref": name}:
            return values[name]
        case {"Fn::Equals": [left, right]}:
            return _evaluated(left, values) == _evaluated(right, values)
        case {"Fn::Not": [part]}:
            return not _evaluated(part, values)
        case {"Fn::And": parts}:
            return all(_evaluated(part, values) for part in parts)
        case {"Fn::Or": parts}:
            return any(_evaluated(part, values) for part in parts)
        case str():
            return node
    raise ValueError(f"{node} cannot be evaluated.")


def properties_of(resources: Resources, kind: str) -> list[Any]:
    return [resource["Properties"] for resource in resources.values() if resource["Type"] == kind]


def _events(resources: Resources) -> Iterator[tuple[str, str, Any]]:
    for function, resource in resources.items():
        for name, event in resource.get("Properties", {}).get("Events", {}).items():
            yield function, name, event


def polled_queues(resources: Resources) -> int:
    return sum(event["Type"] == "SQS" for _, _, event in _events(resources))


def alarm_metrics(resources: Resources) -> int:
    """One under `Fn::If` counts as if its condition held."""
    alarms = properties_of(resources, "AWS::CloudWatch::Alarm")
    return sum(sum("MetricStat" in str(each) for each in alarm.get("Metrics", [])) or 1 for alarm in alarms)


def schedules(resources: Resources) -> Iterator[IdleSchedule]:
    for function, name, event in _events(resources):
        if event["Type"] == "Schedule":
            rate = re.fullmatch(r"rate\((\d+) minutes?\)", event["Properties"]["Schedule"])
            if rate is None:
                raise ValueError(f"The schedule {name} is no rate in minutes.")
            yield IdleSchedule(
                name, function, int(rate[1]), json.loads(event["Properties"].get("Input", "{}"))
            )


def gigabytes(function: str) -> float:
    own = TEMPLATE["Resources"][function]["Properties"]
    return float(own.get("MemorySize", TEMPLATE["Globals"]["Function"]["MemorySize"]) / 1024)
