import json
import os
import re
import shlex
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
import requests

from bellpull.sandbox import Sandbox
from bellpull.sandbox.waiting import wait_for
from tests.world.page import chromium, open_page

ENDED = ("success", "failed", "canceled", "skipped")


@pytest.fixture(scope="session")
def records(tmp_path_factory):
    return tmp_path_factory.mktemp("agent-runs")


@pytest.fixture(scope="session")
def sandbox(records):
    agent = Path(__file__).with_name("agent.py")
    # With `exec`, the agent's parent is the job script and not a shell.
    with Sandbox("exec " + shlex.join([sys.executable, "-I", str(agent), str(records)])) as sandbox:
        yield sandbox


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, sandbox):
    with open_page(browser, sandbox) as page:
        yield page


@pytest.fixture
def deliver(sandbox):
    def deliver(body, headers=None):
        with requests.Session() as session:
            session.trust_env = False
            url = f"{sandbox.state['gateway_url']}/webhooks/gitlab"
            headers = (
                {"X-Gitlab-Token": sandbox.state["gitlab_webhook_token"]} if headers is None else headers
            )
            headers = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4()), **headers}
            return session.post(url, data=body, headers=headers, timeout=60).status_code

    return deliver


@pytest.fixture
def metrics_of(sandbox):
    def metrics_of(function, name):
        lines = sandbox.function_logs()[function]
        return [
            metric for line in lines if line.startswith('{"_aws"') and name in (metric := json.loads(line))
        ]

    return metrics_of


@pytest.fixture
def ask(sandbox, records):
    def ask(words="look at this", username="developer", issue=1):
        return Request(sandbox, records, username, words, issue)

    return ask


class Request:
    """A mention in a new thread of one of the shop's issues, and what became of it."""

    def __init__(self, sandbox, records, username, words, issue):
        self.sandbox, self.records = sandbox, records
        self.word = f"word{uuid.uuid4().hex}"
        self.issue = sandbox.gitlab_as(username).projects.get("acme/web/shop", lazy=True).issues.get(issue)
        self.thread = self.issue.discussions.create({"body": f"@bellpull-developer {words} {self.word}"})
        self.workspace = sandbox.gitlab_as("owner").projects.get("acme/bellpull-workspace", lazy=True)

    def replies(self):
        return [note["body"] for note in self.issue.discussions.get(self.thread.id).attributes["notes"][1:]]

    def goals(self):
        return [goal for path in self.records.glob("*.goal") if self.word in (goal := path.read_text())]

    def wait_for_reply(self, text):
        return wait_for(
            f"a reply with {text!r}", lambda: [r for r in self.replies() if text in r], seconds=120
        )[0]

    @property
    def run_id(self):
        return re.search(r"bellpull:progress:(\S+)", self.wait_for_reply("bellpull:progress:"))[1]

    def pipelines(self):
        return self.workspace.pipelines.list(name=self.run_id, get_all=True)

    def wait_until_over(self):
        wait_for("the pipeline to end", lambda: all(found.status in ENDED for found in self.pipelines()))
        self.wait_for_empty_queues()

    def wait_for_empty_queues(self):
        sqs, outputs = self.sandbox.stack.client("sqs"), self.sandbox.stack.outputs
        # Not the delayed ones: a job that an earlier test cancelled leaves one for a while.
        counts = ["ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible"]

        def is_empty(url):
            found = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=counts)["Attributes"]
            return all(found[count] == "0" for count in counts)

        urls = [url for name, url in outputs.items() if name.endswith("QueueUrl")]
        wait_for("the queues to empty", lambda: all(map(is_empty, urls)), seconds=40)


@pytest.fixture
def bellpull(sandbox, tmp_path):
    """Runs the real command against the sandbox, as `bellpull dev` says to."""

    def bellpull(*arguments, **variables):
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(tmp_path),
            "AWS_ENDPOINT_URL": sandbox.state["aws_endpoint"],
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        command = [Path(sys.executable).with_name("bellpull"), *arguments]
        return subprocess.run(
            command,
            env=environment | variables,
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=90,
        )

    return bellpull
