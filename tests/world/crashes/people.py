"""Whoever asks, on each surface. What they write reaches Bellpull only when the simulation delivers it."""

from bellpull.action_table import KINDS
from bellpull.sandbox.teams.model import personal_chat
from tests.world import drivers
from tests.world.chats import TEAMS_CONFIG, WHATSAPP_CONFIG
from tests.world.gitlab.issues import new_issue
from tests.world.reviews.posted import MR
from tests.world.slack import BOT, SLACK_CONFIG


class GitLabNote(drivers.GitLabNote):
    config, thread, kept = "", None, ()

    def _write(self, text):
        if self.thread:
            self.thread.reply(f"@{self.account} {text}")
        else:
            self.thread = self.world.say(f"@{self.account} {text}", parent=self.parent)

    def request(self, text):
        """Ask in the one thread. This and `stop` return the calls that a client has to make for it."""
        self._write(text)
        return []

    def stop(self):
        return self.request("stop")


class _Threads(tuple):
    def posts(self):
        return [post for thread in self for post in thread.posts()]


class GitLabThreads(GitLabNote):
    """Starts a new thread for each request, all on one issue."""

    thread = _Threads()

    def _write(self, text):
        started = self.world.say(f"@{self.account} {text}", parent=self.parent)
        self.thread = _Threads([*self.thread, started])


class GitLabIssues(GitLabThreads):
    """Opens a new issue for each request, in a group that has one place."""

    config = "limits: {concurrent_runs: 1}\n"

    def _write(self, text):
        self.parent = new_issue(self.world)
        super()._write(text)


class GitLabItems(GitLabThreads):
    """Asks on the issue, and then on the merge request, where the flow may take every kind of action."""

    config = f"""
projects:
  acme/web/shop:
    flows:
      developer/v1: {{service_account: bellpull-developer, may_do: {list(KINDS)}}}
"""

    def _write(self, text):
        super()._write(text)
        self.parent = MR


class Slack(drivers.Slack):
    config, thread = SLACK_CONFIG, None

    @property
    def kept(self):
        return [self.slack.stand_in._slack.workspace]

    def request(self, text):
        if self.thread:
            self.thread.reply(f"{BOT} {text}")
        else:
            self.thread = self.slack.say(f"{BOT} {text}")
        return []

    def stop(self):
        return self.request("stop")

    def looks_busy(self):
        reactions = [each["name"] for m in self.thread.messages() for each in m.get("reactions", [])]
        return "eyes" in reactions or super().looks_busy()


class _Chat:
    def request(self, text):
        self.write(text)
        return []

    def stop(self):
        return self.request("stop")


class Teams(_Chat, drivers.Teams):
    config = TEAMS_CONFIG

    @property
    def kept(self):
        return [self.chat.tenant]


class TeamsAlone(Teams):
    """A personal chat, which cannot be read back."""

    thread = personal_chat("developer")


class WhatsApp(_Chat, drivers.WhatsApp):
    config = WHATSAPP_CONFIG

    @property
    def kept(self):
        return [self.chat.business]


class Webhook(drivers.Webhook):
    @property
    def config(self):
        return "      software_development: {service_account: bellpull-developer}\n" + self.client.config

    @property
    def kept(self):
        return [self.client.receiver.requests, self._accepted]

    def request(self, text):
        return [("start", text)]

    def stop(self):
        runs = sorted(self._accepted, key=lambda run_id: self.world.workflow(run_id).created_at)
        return [("stop", run_id) for run_id in runs if not self.world.workflow(run_id).closed_at][:1]

    def call(self, action, text):
        if action == "stop":
            return self.client.call("POST", f"{text}/stop")[0]
        status, body = self.client.start(message_id=text.replace(" ", "-"), goal=text, thread="one")
        if status == 202:
            self._accepted.add(body["run_id"])
        return status


PEOPLE = {
    "gitlab_note": GitLabNote,
    "gitlab_threads": GitLabThreads,
    "gitlab_issues": GitLabIssues,
    "gitlab_items": GitLabItems,
    "slack": Slack,
    "teams": Teams,
    "teams_alone": TeamsAlone,
    "whatsapp": WhatsApp,
    "webhook": Webhook,
}
