"""What the template promises beyond being valid."""

import json
import re

import pytest

from bellpull.telemetry import NEEDS_ATTENTION
from tests.world.aws import TEMPLATE
from tests.world.paths import ROOT
from tests.world.policies import allows
from tests.world.template import RESOURCES, SOURCE, of_type


def test_the_table_is_on_demand_recoverable_expiring_and_kept():
    table = RESOURCES["Table"]
    properties = table["Properties"]
    assert (table["DeletionPolicy"], properties["BillingMode"]) == ("RetainExceptOnCreate", "PAY_PER_REQUEST")
    assert properties["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"]
    assert properties["TimeToLiveSpecification"]["Enabled"]


def test_each_function_has_its_own_role_and_none_may_scan():
    roles = [
        item["Properties"]["Role"]["Fn::GetAtt"][0] for item in of_type("AWS::Serverless::Function").values()
    ]
    assert len(set(roles)) == len(roles) and not re.search(r'dynamodb:Scan|"\w+:\*"', json.dumps(RESOURCES))


@pytest.mark.parametrize(
    ("word", "condition"),
    [
        ("Slack", "HasSlack"),
        ("Teams", "HasTeams"),
        ("WhatsApp", "HasWhatsApp"),
        ("Chat", "HasChat"),
        ("WebhookA", "HasWebhook"),
        ("CodeBuild", "HasCodeBuild"),
    ],
)
def test_what_is_optional_is_conditional(word, condition):
    found = [item for name, item in RESOURCES.items() if name.startswith(word)]
    assert found and all(item["Condition"].startswith(condition) for item in found)


def test_every_route_is_throttled_and_all_together_stay_within_an_accounts_allowance():
    stage, routes = RESOURCES["ApiStage"], of_type("AWS::ApiGatewayV2::Route")
    own, default = stage["Properties"]["RouteSettings"], stage["Properties"]["DefaultRouteSettings"]
    always = {
        name: item["Properties"]["RouteKey"] for name, item in routes.items() if "Condition" not in item
    }
    assert (set(stage["DependsOn"]), set(own)) == (set(always), set(always.values()))
    limits = [own.get(item["Properties"]["RouteKey"], default) for item in routes.values()]
    assert all(limit["ThrottlingRateLimit"] for limit in limits)
    # Otherwise a flood on the others could use up the account's burst, and with it a route's own.
    bursts = [limit["ThrottlingBurstLimit"] for limit in limits]
    assert sum(bursts) <= 5_000
    assert own["POST /webhooks/gitlab"]["ThrottlingBurstLimit"] >= 1_000
    # No route's burst may pass the account's, which in the smaller regions is this.
    assert max(bursts) <= 1_250


def test_concurrency_is_reserved_only_on_request_and_then_for_each_function_behind_the_api():
    assert TEMPLATE["Parameters"]["ReservedConcurrency"]["Default"] == 0
    integrations = of_type("AWS::ApiGatewayV2::Integration").values()
    public = {item["Properties"]["IntegrationUri"]["Fn::GetAtt"][0] for item in integrations}
    on_request = {
        "Fn::If": ["HasReservedConcurrency", {"Ref": "ReservedConcurrency"}, {"Ref": "AWS::NoValue"}]
    }
    for name, item in of_type("AWS::Serverless::Function").items():
        assert item["Properties"].get("ReservedConcurrentExecutions") == (
            on_request if name in public else None
        )


def test_exactly_the_functions_in_the_vpc_may_make_network_interfaces():
    for name, item in of_type("AWS::Serverless::Function").items():
        role = RESOURCES[item["Properties"]["Role"]["Fn::GetAtt"][0]]
        assert ('"NetworkPolicy"' in json.dumps(role)) == ("VpcConfig" in item["Properties"]), name


def test_the_secrets_first_values_are_the_released_ones():
    """CloudFormation would write a changed one over what a deployed stack has stored."""
    secrets = {name: item["Properties"] for name, item in of_type("AWS::SecretsManager::Secret").items()}
    assert {
        name: each.get("SecretString") or each["GenerateSecretString"] for name, each in secrets.items()
    } == {
        "EdgeSecret": "{}",
        "ModelSecret": "{}",
        "SlackSecret": "{}",
        "TeamsSecret": "{}",
        "WhatsAppSecret": "{}",
        "WebhookSecret": '{"clients": {}}',
        "GitLabSecret": {
            "SecretStringTemplate": '{"tokens": {}}',
            "GenerateStringKey": "run_token_key",
            "PasswordLength": 64,
            "ExcludePunctuation": True,
        },
    }


def test_switching_a_feature_off_destroys_no_secret():
    optional = [item for item in of_type("AWS::SecretsManager::Secret").values() if "Condition" in item]
    assert optional and all(item.get("DeletionPolicy") == "RetainExceptOnCreate" for item in optional)


@pytest.mark.parametrize("name", ["CallbackFunction", "ChatEventsFunction", "FlowTriggersFunction"])
def test_a_function_that_wakes_itself_may_do_so_more_often_than_loop_detection_allows(name):
    assert RESOURCES[name]["Properties"]["RecursiveLoop"] == "Allow"


def test_the_edge_is_told_its_partitions_domain():
    variables = RESOURCES["EdgeFunction"]["Properties"]["Environment"]["Variables"]
    assert variables["BELLPULL_AWS_URL_SUFFIX"] == {"Ref": "AWS::URLSuffix"}


def test_the_layer_lacks_the_commands_awscrt_which_botocore_would_load_on_each_cold_start():
    assert "crt" not in (ROOT / "shared/requirements.txt").read_text()
    assert '"boto3[crt]' in (ROOT / "pyproject.toml").read_text(), "a profile of `aws login` needs it"


def test_one_5xx_of_the_api_raises_an_alarm():
    alarm = RESOURCES["ApiErrorsAlarm"]["Properties"]
    # An HTTP API's names. A REST API has 5XXError and ApiName.
    assert (alarm["Namespace"], alarm["MetricName"], alarm["Threshold"]) == ("AWS/ApiGateway", "5xx", 0)
    assert alarm["Dimensions"] == [{"Name": "ApiId", "Value": {"Ref": "Api"}}]


def test_a_reconciler_that_cannot_count_the_dead_letters_is_reported_by_lambda():
    destinations = RESOURCES["ReconcilerFunction"]["Properties"]["EventInvokeConfig"]["DestinationConfig"]
    assert destinations["OnFailure"]["Destination"] == {"Ref": "AlarmTopic"}
    assert allows("ReconcilerFunction", "sns:Publish", "AlarmTopic")


def test_the_defaults_keep_a_released_stacks_secrets_and_dashboard():
    defaults = {name: TEMPLATE["Parameters"][name]["Default"] for name in ("SecretStore", "EnableDashboard")}
    assert defaults == {"SecretStore": "secrets-manager", "EnableDashboard": "true"}


def test_wherever_a_secret_is_named_the_other_store_has_its_own_parameter():
    """So the roles are as separate in both stores, which test_roles.py shows for the first."""

    def choices(node):
        if isinstance(node, dict) and node.get("Fn::If", [""])[0] == "HasSecretsManager":
            yield [json.dumps(branch) for branch in node["Fn::If"][1:]]
        elif isinstance(node, dict | list):
            for child in node.values() if isinstance(node, dict) else node:
                yield from choices(child)

    found = list(choices(TEMPLATE))
    assert len(found) == len(re.findall(r'\["(?:Edge|GitLab)Secret", "Id"\]', json.dumps(TEMPLATE)))
    for secret, parameter in found:
        name = re.search(r'"(\w+)Secret", "Id"', secret)[1].lower()
        assert f':parameter/bellpull/${{AWS::StackName}}/${{Api}}/{name}"' in parameter
        assert ("secretsmanager:GetSecretValue" in secret) == ('"ssm:GetParameter"' in parameter)


def test_alarms_notify_and_watch_metrics_that_are_counted_with_no_further_dimension():
    alarms = [item["Properties"] for item in of_type("AWS::CloudWatch::Alarm").values()]
    assert alarms and all(alarm["AlarmActions"] == [{"Ref": "AlarmTopic"}] for alarm in alarms)
    watched = {alarm["MetricName"] for alarm in alarms if alarm["Namespace"] == "Bellpull"}
    assert watched == {"AttentionNeeded", "WebhooksLost"}
    for name in watched - {"AttentionNeeded"} | set(NEEDS_ATTENTION):
        assert re.search(rf'count\("{name}"(, [^=\n]+)?\)', SOURCE), name


def test_the_dashboard_is_json_and_searches_for_the_dimensions_that_are_counted(world, metrics):
    body = json.loads(RESOURCES["Dashboard"]["Properties"]["DashboardBody"]["Fn::Sub"])
    searches = re.findall(r"\{Bellpull,([\w,]+)\}.*?MetricName=\W+(\w+)", json.dumps(body))
    world.deliver({}, {"X-Gitlab-Token": "wrong"})
    world.ask(username="outsider")
    world.gitlab.fail("POST", "/pipeline$", status=503)
    world.gitlab.fail("PUT", "/notes/", status=400)
    world.ask()
    world.drain()
    world.answer()
    assert len(searches) == 6
    for dimensions, name in searches:
        (counted,) = metrics(name)[0]["_aws"]["CloudWatchMetrics"][0]["Dimensions"]
        assert sorted(counted) == dimensions.split(","), name
