"""Wires the handlers together as `template.yaml` does, one invocation at a time."""

import importlib
import json
import re
from contextlib import contextmanager
from functools import cache, partial
from urllib.parse import parse_qsl

import gitlab
from botocore.exceptions import ClientError

from bellpull.cli.apply import apply_text
from bellpull.cli.stack import Stack
from bellpull.clients.aws import Secret, aws_faults
from bellpull.clients.lean_aws import AwsCallError, CachedSecret
from bellpull.services import Environment, Services
from tests.world import aws, policies
from tests.world.codebuild import CodeBuild
from tests.world.gitlab.threads import Thread
from tests.world.jobs.scripted import Job
from tests.world.network import Network
from tests.world.variables import ALL_DECLARED, DECLARED, services_with

GATEWAY_URL = "http://127.0.0.1:9"  # Never called: deliveries go to the stand-in's sink.
WEBHOOK_TOKEN = "in-process-webhook-token"
SHOP = "/projects/acme%2Fweb%2Fshop"
WORKSPACE = "/projects/acme%2Fbellpull-workspace"
ACCOUNTS = ["bellpull", *(f"bellpull-{name}" for name in ("manager", "runner", "developer", "reviewer"))]
CONFIG = """
version: 1
agents:
  test: {command: "true"}
agent: test
assistant_account: bellpull
groups:
  acme:
    hooks: group
    flows:
      developer/v1: {service_account: bellpull-developer}
      code_review/v1: {service_account: bellpull-reviewer}
"""
_FIRST_RETRY_SECONDS = 3
_RESOURCES = aws.TEMPLATE["Resources"]
_read_secret = Secret.read


def _module(logical_id):
    properties = _RESOURCES[logical_id]["Properties"]
    return importlib.import_module(
        f"{properties['CodeUri'].replace('/', '.')}.{properties['Handler'].split('.')[0]}"
    )


def _of_type(kind):
    return {name: item["Properties"] for name, item in _RESOURCES.items() if item["Type"] == kind}


def _is_stopped_as_a_loop(function, chain):
    return chain.count(function) >= 16 and _RESOURCES[function]["Properties"].get("RecursiveLoop") != "Allow"


FUNCTIONS = {name: _module(name) for name in _of_type("AWS::Serverless::Function")}
_CONSUMERS = {
    event["Properties"]["Queue"]["Fn::GetAtt"][0]: name
    for name, function in _of_type("AWS::Serverless::Function").items()
    for event in function.get("Events", {}).values()
    if event["Type"] == "SQS"
}
_RULES = [
    (rule["EventPattern"], rule["Targets"][0]["Arn"]["Fn::GetAtt"][0])
    for rule in _of_type("AWS::Events::Rule").values()
    if "EventPattern" in rule
]


def targets(event):
    """The functions that EventBridge invokes for an event."""
    return [
        function
        for pattern, function in _RULES
        if event["source"] in pattern["source"] and event["detail-type"] in pattern["detail-type"]
    ]


def _route(method, path):
    for route in _of_type("AWS::ApiGatewayV2::Route").values():
        pattern = re.sub(
            r"\{(\w+)\}", r"(?P<\1>[^/]+)", route["RouteKey"].replace("{proxy+}", "(?P<proxy>.+)")
        )
        if match := re.fullmatch(pattern, f"{method} {path}"):
            integration = _RESOURCES[route["Target"]["Fn::Sub"].split("{")[1].rstrip("}")]
            return integration["Properties"]["IntegrationUri"]["Fn::GetAtt"][0], match.groupdict()
    raise AssertionError(f"The template has no route for {method} {path}")


class _EdgeAws:
    def __init__(self, services):
        self._services = services

    def get_secret_value(self, secret_id, *, deadline):
        with self._faults():
            client = self._services.client("secretsmanager")
            return client.get_secret_value(SecretId=secret_id)["SecretString"]

    def send_messages(self, queue_url, bodies, *, deadline):
        with self._faults():
            for body in bodies:
                self._services.client("sqs").send_message(QueueUrl=queue_url, MessageBody=body)

    @contextmanager
    def _faults(self):
        try:
            yield
        except ClientError as error:
            raise AwsCallError(str(error)) from error


class World:
    gateway_url = GATEWAY_URL
    applied = CONFIG
    """The configuration that was applied last."""

    def __init__(self, stand_in, clock, monkeypatch):
        self.gitlab, self.clock, self._monkeypatch = stand_in, clock, monkeypatch
        self.queues, self.bus = aws.Queues(clock), aws.Bus()
        self.codebuild = CodeBuild(clock, self.bus)
        tokens = {name: f"sandbox-{name}" for name in ACCOUNTS}
        self.secrets = {
            "EdgeSecret": {"gitlab_webhook_token": WEBHOOK_TOKEN},
            "WebhookSecret": {"clients": {}},
            "GitLabSecret": {"tokens": tokens, "run_token_key": "in-process-key"},
        }
        self.clients = {
            "dynamodb": aws.fresh_table(),
            "sqs": self.queues,
            "events": self.bus,
            "codebuild": self.codebuild,
            "secretsmanager": aws.Secrets(self.secrets),
        }
        self.aws_calls, self.agent_runs, self.webhooks, self.delivered = [], [], [], []
        self._seen_pipelines, self._apis = set(), {}
        self._running, self.denials = None, []
        monkeypatch.setattr(Secret, "read", lambda secret, **options: self._read_secret(secret, **options))
        # All functions' variables. A value that a test changes here reaches the functions that have it.
        self.environment = ALL_DECLARED | {
            "BELLPULL_GATEWAY_URL": GATEWAY_URL,
            "BELLPULL_GITLAB_URL": stand_in.url,
            "BELLPULL_TABLE": aws.TABLE,
        }
        # Only the edge reads the process's variables. The other functions get theirs through `Services`.
        for name, value in self.variables_of("EdgeFunction").items():
            monkeypatch.setenv(name, value)
        stand_in.webhook_sink = lambda url, headers, body: self.webhooks.append((dict(headers), body))
        self.network = Network(monkeypatch, lambda name, perform: self.around_http(name, perform))
        self.network.serve("gitlab", stand_in.url, stand_in._app)
        self.stack = self._stack()
        self.cold_start()

    def variables_of(self, function):
        """The variables that the template gives this function, with the test's changes."""
        return {
            name: value if self.environment[name] == ALL_DECLARED[name] else self.environment[name]
            for name, value in DECLARED[function].items()
        }

    def cold_start(self):
        """Give the functions new containers, which remember nothing."""
        environment = Environment.model_validate(self.environment)
        services = self.services = Services(environment, self._watched, self.clock)
        edge_aws = _EdgeAws(services)
        for name, module in FUNCTIONS.items():
            variables = self.variables_of(name)
            if name == "EdgeFunction":
                edge_clients = edge_aws, CachedSecret(edge_aws, variables["BELLPULL_EDGE_SECRET"], self.clock)
                self._monkeypatch.setattr(module, "_clients", lambda clients=edge_clients: clients)
            else:
                own_services = cache(partial(services_with, variables, services))
                self._monkeypatch.setattr(module, "from_environment", own_services)

    def _watched(self, service):
        return aws.Watched(
            service,
            self.clients[service],
            lambda name, perform: self.around_aws(name, perform),
            self._authorise,
        )

    def _authorise(self, service, operation, request):
        """Hold the running function to its role. A test's own calls have no role."""
        if self._running is None:
            return
        for need in policies.needs(service, operation, request):
            if not policies.allows(self._running, *need):
                self.denials.append((self._running, *need))
                raise aws.client_error("AccessDeniedException", operation)

    def _read_secret(self, secret, **options):
        """The functions share one cache here, which must not lend one of them another's secret."""
        with aws_faults("Secrets Manager"):
            self._authorise("secretsmanager", "GetSecretValue", {"SecretId": secret._id})
        return _read_secret(secret, **options)

    @contextmanager
    def role_of(self, function):
        outer, self._running = self._running, function
        try:
            yield
        finally:
            self._running = outer

    def around_aws(self, name, perform):
        self.aws_calls.append(name)
        return perform()

    def around_http(self, name, perform):
        """Sees the test's own requests as well as the functions'."""
        return perform()

    def _stack(self):
        stack = Stack("in-process", None)
        stack.client = lambda service: self.clients[service]
        stack.outputs = (
            {f"{name}Url": aws.queue_url(name) for name in _of_type("AWS::SQS::Queue")}
            | {f"{name}Arn": str(name) for name in _of_type("AWS::SecretsManager::Secret")}
            | {"TableName": aws.TABLE, "GitLabUrl": self.gitlab.url, "GatewayUrl": GATEWAY_URL}
            | {"EventBusName": "EventBus"}
            | {name: aws.TEMPLATE["Outputs"][name]["Value"] for name in ("SettingsRevision", "HasDryRuns")}
        )
        return stack

    def install_group_hook(self):
        kinds = (
            "note",
            "confidential_note",
            "issues",
            "confidential_issues",
            "merge_requests",
            "pipeline",
            "project",
        )
        hook = {"url": f"{GATEWAY_URL}/webhooks/gitlab", "token": WEBHOOK_TOKEN, "push_events": False}
        self.api("owner").http_post(
            "/groups/acme/hooks", post_data=hook | {f"{kind}_events": True for kind in kinds}
        )

    def apply(self, text):
        plan, self.applied = apply_text(self.stack, text), text
        self.pump()
        return plan

    def api(self, username):
        if username not in self._apis:
            self._apis[username] = gitlab.Gitlab(self.gitlab.url, private_token=f"sandbox-{username}")
        return self._apis[username]

    def user_id(self, username):
        return self.api("owner").http_get("/users", username=username)[0]["id"]

    def say(self, text, username="developer", parent=f"{SHOP}/issues/1", **more):
        """Start a discussion. Its webhook waits for `pump`."""
        created = self.api(username).http_post(f"{parent}/discussions", post_data={"body": text, **more})
        return Thread(self, parent, created["id"])

    def ask(self, text="@bellpull-developer please look", *args, **kwargs):
        thread = self.say(text, *args, **kwargs)
        self.pump()
        return thread

    def threads(self, parent=f"{SHOP}/issues/1"):
        """The threads in which one of Bellpull's accounts has written."""
        found = self.api("owner").http_list(f"{parent}/discussions", get_all=True)
        return [thread for item in found if (thread := Thread(self, parent, item["id"])).posts()]

    def invoke(self, function, event):
        with self.role_of(function):
            return FUNCTIONS[function].handler(event, None)

    def http(self, method, path, body=None, headers=None):
        path, _, query = path.partition("?")
        function, parameters = _route(method, path)
        event = {
            "version": "2.0",
            "rawPath": path,
            "rawQueryString": query,
            "queryStringParameters": dict(parse_qsl(query)),
            "pathParameters": parameters,
            "headers": {name.lower(): value for name, value in (headers or {}).items()},
            "requestContext": {"http": {"method": method, "path": path}, "stage": "$default"},
            "isBase64Encoded": False,
        }
        if body is not None:
            event["body"] = body.decode() if isinstance(body, bytes) else json.dumps(body)
        response = self.invoke(function, event)
        self.last_response = response
        try:
            return response["statusCode"], json.loads(response["body"])
        except ValueError:
            return response["statusCode"], response["body"]

    def deliver(self, body, headers=None):
        """Send a GitLab webhook by hand."""
        return self.http("POST", "/webhooks/gitlab", body, headers or {"X-Gitlab-Token": WEBHOOK_TOKEN})[0]

    def step(self):
        """Make one delivery that is due, and say whether there was one."""
        if self.webhooks:
            self.delivered.append(delivery := self.webhooks.pop(0))
            self.deliver(delivery[1], delivery[0])
        elif self.bus.pending:
            self.route_event(self.bus.pending.pop(0))
        elif due := [m for m in self._waiting() if m.visible_at <= self.clock()]:
            self.consume(due[0])
        else:
            return False
        return True

    def route_event(self, event):
        for function in targets(event):
            self.invoke(function, event)

    def consume(self, message):
        function = _CONSUMERS[message.queue]
        event = self.queues.receive(message)
        if not event or _is_stopped_as_a_loop(function, message.chain):
            return
        outer, self.queues.chain = self.queues.chain, (*message.chain, function)
        try:
            if self.invoke(function, event) == {"batchItemFailures": []}:
                self.queues.messages.remove(message)
        finally:
            self.queues.chain = outer

    def _waiting(self):
        return [message for message in self.queues.messages if message.queue in _CONSUMERS]

    def pump(self):
        while self.step() or self._wait_for_pushed_branch():
            pass

    def _wait_for_pushed_branch(self):
        """Move the clock on to a first retry, if GitLab has refused a branch that it does not know yet."""
        now = self.clock()
        if self.gitlab._gitlab.branch_missed_at != now:
            return False
        soon = [m.visible_at for m in self._waiting() if m.visible_at <= now + _FIRST_RETRY_SECONDS]
        self.clock.now = min(soon, default=now)
        return bool(soon)

    def drain(self):
        """Pump, and move the clock on to each delayed message until none is left."""
        self.pump()
        while waiting := self._waiting():
            self.clock.now = max(self.clock.now, min(message.visible_at for message in waiting))
            self.pump()

    def pass_minutes(self, minutes):
        """Let time pass, with the reconciler running each minute."""
        for _ in range(minutes):
            self.clock.now += 60
            self.invoke("ReconcilerFunction", {})
            self.pump()

    def pipelines(self):
        try:
            return self.api("owner").http_list(f"{WORKSPACE}/pipelines", source="api", get_all=True)[::-1]
        except gitlab.GitlabHttpError as error:
            if error.response_code == 404:
                return []
            raise

    def new_jobs(self):
        """The pending jobs that the test has not been given yet, oldest first."""
        found = [
            p for p in self.pipelines() if p["id"] not in self._seen_pipelines and p["status"] == "pending"
        ]
        self._seen_pipelines.update(pipeline["id"] for pipeline in found)
        return [Job(self, pipeline["name"], pipeline["id"]) for pipeline in found] + self.codebuild.new_jobs(
            self
        )

    def job(self):
        (job,) = self.new_jobs()
        return job

    def answer(self, *args, **result):
        """Run the one pending job to its end, and deliver what follows."""
        job = self.job().run(*args, **result)
        self.pump()
        return job

    def workflow(self, run_id):
        return self.services.store.runs.get(run_id)
