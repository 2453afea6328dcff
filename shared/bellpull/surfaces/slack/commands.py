"""What the app does itself, with no run: `stop`, `unlink`, `namespace` and `help`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bellpull.catalog.view import GlobalConfig
from bellpull.clients.slack import SlackRefused
from bellpull.domain import Namespace, Role
from bellpull.errors import PassingFault
from bellpull.services import Services
from bellpull.store.slack import ChatUser, Mark
from bellpull.surfaces.slack import people, rendering
from bellpull.surfaces.slack.connection import slack_of
from bellpull.surfaces.slack.events import Act
from bellpull.surfaces.slack.thread import SlackThread
from bellpull.surfaces.stops import is_stop
from bellpull.surfaces.wording import STOP_WORDING
from bellpull.telemetry import log_fault
from bellpull.trigger import stop_in_thread, stop_one

HELP = """\
Mention me, or write to me directly, and say what you need. Add the URL of a GitLab project, issue or \
merge request to say where.
• `stop`, in a thread, stops the run there.
• `namespace your-group` sets the GitLab group that I work in for you, and `namespace reset` clears it.
• `unlink` makes me forget your GitLab account."""

_NAMESPACE = re.compile(r"namespace(?:\s+`?(\w[\w./-]{0,254})`?)?", re.ASCII)
_NOT_LINKED = "I don't know your GitLab account yet. Ask me for anything, and I will send you a link."
_CLAIM_SECONDS = 60


@dataclass(frozen=True)
class Commands:
    services: Services
    config: GlobalConfig
    person: ChatUser
    act: Act

    def obey(self, text: str) -> bool:
        """Carry out the text if it is a command, and say whether it was."""
        words = text.lower().rstrip(".!?")
        if is_stop(text):
            self.stop()
        elif words == "help":
            self._reply_once(lambda: HELP)
        elif words == "unlink":
            self._reply_once(self._unlink)
        elif match := _NAMESPACE.fullmatch(words):
            self._reply_once(partial(self._namespace, match[1]))
        else:
            return False
        return True

    def stop(self, run_id: str | None = None) -> None:
        """Stop one run, or what runs in the thread. If that works, the run's ending is the reply."""
        user = people.linked_user(self.services, self.config, self.person)
        if user is None:
            return self._reply_once(lambda: STOP_WORDING["forbidden"])
        if run_id:
            result = stop_one(self.services, self.act.id, run_id, user)
        else:
            result = stop_in_thread(self.services, self.act.id, self.act.thread_key, user, self.act.position)
        if result.verdict != "stopping":
            self._reply_once(lambda: STOP_WORDING[result.verdict])
        return None

    def _unlink(self) -> str:
        self.services.store.slack.links.remove(self.person.key)
        self.services.store.slack.namespaces.remove(self.person.key)
        if people.configured_user(self.config, self.person):
            return "You are linked in `bellpull.yaml`. Ask whoever runs Bellpull to remove you there."
        return "You are unlinked: I no longer know your GitLab account."

    def _namespace(self, path: str | None) -> str:
        if (user := people.linked_user(self.services, self.config, self.person)) is None:
            return _NOT_LINKED
        if path == "reset":
            self.services.store.slack.namespaces.remove(self.person.key)
        elif path:
            path = path.rstrip("/")
            if people.group_role(self.services.gitlab_manager(self.config), path, user) < Role.GUEST:
                return f"I find no group `{path}` that you are a member of."
            self.services.store.slack.namespaces.put(self.person.key, Namespace(path=path))
        if current := people.namespace_of(self.services, self.config, self.person):
            return f"Your namespace is `{current}`."
        return "You have no namespace. Set one with `namespace your-group`."

    def _reply_once(self, perform: Callable[[], str]) -> None:
        """A command has no workflow row, so a mark of its own keeps a second delivery from repeating it."""
        act, marks, now = self.act, self.services.store.slack.commands, self.services.clock()
        is_first = marks.add(act.id, Mark(at=now))
        if not is_first and (mark := marks.get(act.id)):
            if mark.done:
                return
            if now < mark.at + _CLAIM_SECONDS:
                raise PassingFault("The command is being handled.", retry_after=_CLAIM_SECONDS)
            marks.put(act.id, Mark(at=now))
        thread = SlackThread(slack_of(self.services), act.id, act.channel, act.root, act.ts)
        try:
            thread.post_once("reply", rendering.notice(perform()), may_have_posted=not is_first)
        except SlackRefused as refusal:
            log_fault("A command could not be answered", refusal)
        marks.put(act.id, Mark(at=now, done=True))
