"""Who may do what with CodeBuild."""

import json
import re

from tests.world.aws import TEMPLATE

RESOURCES = json.loads(json.dumps(TEMPLATE["Resources"]))
ROLES = {name: item["Properties"] for name, item in RESOURCES.items() if item["Type"] == "AWS::IAM::Role"}


def build_actions(role):
    text = json.dumps(role)
    text += "".join(json.dumps(RESOURCES[name]) for name in re.findall(r'"Ref": "(\w+Policy)"', text))
    return set(re.findall(r'"codebuild:([\w*]+)"', text))


def test_the_build_s_role_has_its_log_the_model_s_key_and_bedrock():
    role = ROLES["CodeBuildRole"]
    assert set(role) == {"AssumeRolePolicyDocument", "ManagedPolicyArns", "Policies"}
    assert role["ManagedPolicyArns"]["Fn::If"] == [
        "HasCodeBuildInVpc",
        [{"Ref": "CodeBuildNetworkPolicy"}],
        {"Ref": "AWS::NoValue"},
    ]
    (policy,) = role["Policies"]
    logs, secret, bedrock = policy["PolicyDocument"]["Statement"]
    assert logs["Action"] == ["logs:CreateLogStream", "logs:PutLogEvents"]
    assert logs["Resource"] == {"Fn::GetAtt": ["CodeBuildLogGroup", "Arn"]}
    assert secret["Action"] == "secretsmanager:GetSecretValue"
    assert secret["Resource"] == {"Fn::GetAtt": ["ModelSecret", "Id"]}
    assert bedrock["Action"] == ["bedrock:InvokeModel", "bedrock:InvokeModelWithResponseStream"]
    assert all(":bedrock:" in resource["Fn::Sub"] for resource in bedrock["Resource"])


def test_no_function_may_read_the_model_s_key():
    readers = {name for name, item in RESOURCES.items() if '"ModelSecret"' in json.dumps(item)}
    assert readers == {"CodeBuildRole", "CodeBuildProject"}


def test_no_function_that_faces_the_internet_may_start_or_stop_a_build():
    actions = {name: build_actions(role) for name, role in ROLES.items()}
    assert actions.pop("RunApiRole") == {"BatchGetBuilds"}
    for name in (
        "EdgeRole",
        "ReconcilerRole",
        "SlackLinkRole",
        "ChatLinkRole",
        "WebhookApiRole",
        "CodeBuildRole",
    ):
        assert actions.pop(name) == set()
    assert {frozenset(each) for each in actions.values()} == {
        frozenset({"StartBuild", "BatchGetBuilds", "StopBuild"})
    }
    (statement,) = RESOURCES["BuildsPolicy"]["Properties"]["PolicyDocument"]["Statement"]
    assert statement["Resource"] == {"Fn::GetAtt": ["CodeBuildProject", "Arn"]}


def test_nothing_of_codebuild_exists_unless_it_is_asked_for():
    assert TEMPLATE["Parameters"]["EnableCodeBuild"]["Default"] == "false"
    parts = [item for name, item in RESOURCES.items() if "Build" in name or name == "ModelSecret"]
    assert {item.get("Condition") for item in parts} == {"HasCodeBuild", "HasCodeBuildInVpc"}
