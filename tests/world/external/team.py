"""A team that deploys a release with that release's own commands, and uses it."""

import secrets
import shlex
import shutil

import yaml
from slack_sdk import WebClient

from bellpull.cli.stack import Stack
from bellpull.sandbox.waiting import wait_for
from tests.world.external.clone import clone, output_of
from tests.world.external.deploying import gateway_by_path, signed_in
from tests.world.external.terminal import type_in
from tests.world.paths import ROOT

FIRST_RELEASE = "f77ca1c"
RELEASES = (FIRST_RELEASE, "24fb988")
CHANNEL = "C0GENERAL"
SIGNING_SECRET = secrets.token_hex(16)
MENTION = "@team-developer"
# It notes each start, and one that is asked to works until the test lets it go.
AGENT = """
import os, pathlib, re, sys, time
notes, goal = pathlib.Path(sys.argv[1]), os.environ["AI_FLOW_INPUT"]
name = max(re.findall(r"task-(\\d\\w+)", goal))
with (notes / "starts").open("a") as starts:
    print(name, file=starts)
if "held" in name:
    while not (notes / "go").exists():
        time.sleep(0.1)
    pathlib.Path("held.txt").write_text("Written across an upgrade.\\n")
print(f"Did {name}.")
"""


class Team:
    def __init__(self, folder, environment, emulator, gitlab, slack):
        self.folder, self.notes = folder / "bellpull", folder / "notes"
        self._origin, self._emulator = folder / "origin", emulator
        self.gitlab, self.slack = gitlab, slack
        self._environment = environment | {
            "GITLAB_OWNER_TOKEN": "sandbox-owner",
            "SLACK_BOT_TOKEN": slack.bot_token,
            "SLACK_SIGNING_SECRET": SIGNING_SECRET,
        }
        self.shop = signed_in(gitlab, "developer").projects.get("acme/web/shop")
        self._chat = WebClient("sandbox-U0DEVELOPER", f"{slack.url}/api/")

    @property
    def stack(self):
        """Anew each time, because it keeps the outputs that it has read."""
        return Stack("bellpull", self._emulator.session, self._emulator.endpoint)

    def type_in(self, commands, answers=None):
        return type_in(f". .venv/bin/activate\n{commands}", self.folder, self._environment, answers)

    def deploy(self, release):
        output_of("git", "init", "--initial-branch=main", self._origin)
        output_of("git", "fetch", ROOT, "HEAD", cwd=self._origin)
        output_of("git", "reset", "--hard", release, cwd=self._origin)
        output_of("git", "clone", self._origin, self.folder)
        type_in("make setup", self.folder, self._environment)
        if release == FIRST_RELEASE:
            self.type_in("sam build && sam deploy --guided", {"Parameter GitLabUrl": self.gitlab.url})
            change = "sam deploy --parameter-overrides"
        else:
            self.type_in(f"bellpull deploy GitLabUrl={self.gitlab.url} EnableDashboard=true")
            change = "bellpull deploy"
        # Turned on later, so `samconfig.toml` does not say that Slack is on.
        later = f"EnableSlack=true SlackApiUrl={self.slack.url}/api/ GatewayUrl={gateway_by_path(self.stack)}"
        self.type_in(f"{change} {later}")
        self.type_in("bellpull setup gitlab --group acme --prefix team --yes")
        self._configure()
        self.type_in("bellpull setup slack </dev/null\nbellpull apply")
        self.slack.request_url = f"{self.stack.output('GatewayUrl')}/webhooks/slack"
        wait_for("the projects to be set up", lambda: self.stack.queue_length("TriggerQueue") == 0)

    def _configure(self):
        self.notes.mkdir()
        (self.notes / "starts").touch()
        (self.notes / "agent.py").write_text(AGENT)
        command = shlex.join(["python3", str(self.notes / "agent.py"), str(self.notes)])
        workspace = {"namespace": "acme", "channels": {CHANNEL: "acme/web/shop"}}
        file = self.folder / "bellpull.yaml"
        settings = yaml.safe_load(file.read_text()) | {
            "agents": {"own": {"command": command}},
            "agent": "own",
            "slack": {"workspaces": {"T0ACME": workspace | {"users": {"U0DEVELOPER": "developer"}}}},
        }
        file.write_text(yaml.safe_dump(settings))

    def publish_the_working_tree(self):
        """As the commit that `git pull` finds."""
        for path in self._origin.iterdir():
            if path.name != ".git":
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        clone(self._origin)

    def ask(self, task):
        """On an issue of its own."""
        issue = self.shop.issues.create({"title": "A question"})
        return issue.discussions.create({"body": f"{MENTION} task-{task}"})

    def replies(self, thread):
        notes = thread.manager.get(thread.id).attributes["notes"]
        return [note["body"] for note in notes if note["author"]["username"] != "developer"]

    def ask_in_slack(self, task):
        return self._chat.chat_postMessage(channel=CHANNEL, text=f"<@U0BELLPULL> task-{task}")["ts"]

    def slack_replies(self, ts):
        return [
            each["text"] for each in self._chat.conversations_replies(channel=CHANNEL, ts=ts)["messages"][1:]
        ]

    def agent_starts(self):
        return (self.notes / "starts").read_text().split()

    def pipelines(self):
        workspace = signed_in(self.gitlab, "owner").projects.get("acme/bellpull-workspace", lazy=True)
        return workspace.pipelines.list(source="api", get_all=True)

    def queue_lengths(self):
        stack = self.stack
        names = [name.removesuffix("Url") for name in stack.outputs if name.endswith("QueueUrl")]
        return {name: length for name in names if (length := stack.queue_length(name))}

    def set_reading(self, enabled, *queues):
        """Whether Lambda takes messages from these queues."""
        stack = self.stack
        for queue in queues:
            arn = stack.client("sqs").get_queue_attributes(
                QueueUrl=stack.output(f"{queue}Url"), AttributeNames=["QueueArn"]
            )["Attributes"]["QueueArn"]
            (mapping,) = stack.client("lambda").list_event_source_mappings(EventSourceArn=arn)[
                "EventSourceMappings"
            ]
            stack.client("lambda").update_event_source_mapping(UUID=mapping["UUID"], Enabled=enabled)

    def let_die(self, queue):
        """Receive the one message and fail to handle it, until SQS gives up on it."""
        stack = self.stack

        def is_dead():
            stack.client("sqs").receive_message(
                QueueUrl=stack.output(f"{queue}QueueUrl"), VisibilityTimeout=0
            )
            return stack.queue_length(f"{queue}DeadLetterQueue")

        wait_for("a dead letter", is_dead)

    def secrets(self):
        stack = self.stack
        return {name: stack.read_secret(name) for name in stack.outputs if name.endswith("SecretArn")}
