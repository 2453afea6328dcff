"""The template's roles, with every option on. MiniStack's evaluator judges each call of a function.

The emulator itself never gives that evaluator a call's partition keys, so only these tests enforce them.
"""

import json
import re
from functools import cache

from ministack.core.iam_evaluator import EvalContext, evaluate, parse_policy_document

from bellpull.sandbox.deployment import physical_ids
from tests.world.aws import ACCOUNT, TABLE, TEMPLATE

_RESOURCES = json.loads(json.dumps(TEMPLATE["Resources"]))


def _resolved(node, conditions=True):
    """With all conditions true, or all false, and each reference replaced by its logical id."""
    match node:
        case {"Fn::If": [_, if_true, if_false]}:
            return _resolved(if_true if conditions else if_false, conditions)
        case {"Ref": name} | {"Fn::GetAtt": [name, _]}:
            return name
        case {"Fn::Sub": text}:
            return re.sub(r"\$\{(\w+)\.Arn\}", r"\1", text)
        case dict():
            return {key: _resolved(value, conditions) for key, value in node.items()}
        case list():
            return [each for value in node if (each := _resolved(value, conditions)) != "AWS::NoValue"]
    return node


@cache
def _policies(function, conditions=True):
    def properties(name):
        return _resolved(_RESOURCES[name]["Properties"], conditions)

    role = properties(properties(function)["Role"])
    managed = map(properties, role.get("ManagedPolicyArns", []))
    return [parse_policy_document(policy["PolicyDocument"]) for policy in [*role["Policies"], *managed]]


@cache
def allows(function, action, resource, *partitions, conditions=True):
    # A transaction's keys are judged all at once, which is the stricter way.
    keys = {"dynamodb:leadingkeys": list(partitions)} if any(partitions) else {}
    context = EvalContext(
        function, "AssumedRole", ACCOUNT, action, resource, "us-east-1", service_context=keys
    )
    return evaluate(context, _policies(function, conditions)).decision == "Allow"


def needs(service, operation, request):
    """What a call has to be allowed: each an action, a resource and, in the table, partition keys."""
    action = f"{service}:{operation.title().replace('_', '') if operation.islower() else operation}"
    if service == "dynamodb":
        return _table_needs(action, request)
    if service == "sqs":
        return [(action.removesuffix("Batch"), request["QueueUrl"].rpartition("/")[2])]
    if service == "events":
        return [(action, entry["EventBusName"]) for entry in request["Entries"]]
    return [(action, {"secretsmanager": request.get("SecretId"), "codebuild": "CodeBuildProject"}[service])]


def _table_needs(action, request):
    if "TransactItems" in request:
        parts = [part for item in request["TransactItems"] for part in item.items()]
        each = [need for verb, part in parts for need in _table_needs(f"dynamodb:{verb}Item", part)]
        # AWS does not say whether it judges each item alone, so every action is judged with all the keys.
        return [(action, "Table", *(partition for _, _, partition in each)) for action, _, _ in each]
    if "IndexName" in request:
        return [(action, f"Table/index/{request['IndexName']}")]
    if action == "dynamodb:BatchGetItem":
        partitions = [key["pk"] for key in request["RequestItems"][TABLE]["Keys"]]
    elif action == "dynamodb:Query":
        placeholder = re.search(r"= (:\w+)", request["KeyConditionExpression"])[1]
        partitions = [request["ExpressionAttributeValues"][placeholder]]
    else:
        partitions = [(request.get("Key") or request["Item"])["pk"]]
    return [(action, "Table", partition["S"]) for partition in partitions]


def client_as(sandbox, role, service):
    name = physical_ids(sandbox.emulator, sandbox.stack.name, "AWS::IAM::Role")[role]
    arn = sandbox.stack.client("iam").get_role(RoleName=name)["Role"]["Arn"]
    keys = sandbox.stack.client("sts").assume_role(RoleArn=arn, RoleSessionName="test")["Credentials"]
    return sandbox.emulator.session.client(
        service,
        endpoint_url=sandbox.emulator.endpoint,
        aws_access_key_id=keys["AccessKeyId"],
        aws_secret_access_key=keys["SecretAccessKey"],
        aws_session_token=keys["SessionToken"],
    )
