"""What the app does itself, with no run: `stop`, `new`, `unlink`, `namespace` and `help`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from bellpull.domain import Namespace
from bellpull.store.chats import Text
from bellpull.surfaces.chat import people
from bellpull.surfaces.chat.port import WHOLE_CHAT, ChatRequest, Content, Port
from bellpull.surfaces.chat.thread import ChatThread, reply_to
from bellpull.surfaces.replies import reply_once
from bellpull.surfaces.stops import is_stop
from bellpull.surfaces.wording import STOP_WORDING
from bellpull.trigger import Role, stop_in_thread, stop_one

HELP = """\
Mention me, or write to me directly, and say what you need. Add the URL of a GitLab project, issue or \
merge request to say where.
• `stop`, in a thread, stops the run there.
• `retry` runs the last failed or stopped request again, with your rights.
• `/plan`, before a request, gets you a plan and no changes.
• `/NAME`, before a request, uses the project's skill of that name.
• `namespace your-group` sets the GitLab group that I work in for you, and `namespace reset` clears it.
• `unlink` makes me forget your GitLab account.
• `help` shows this.
To start the CI of my commit, mention me on its merge request in GitLab with `run pipeline`."""
_HELP_WITHOUT_THREADS = HELP.replace(
    "`stop`, in a thread, stops the run there.",
    "`stop` stops the run.\n"
    "• `new` starts a new conversation. Until then, requests share their project and branch.",
)

_NAMESPACE = re.compile(r"namespace(?:\s+`?(\w[\w./-]{0,254})`?)?", re.ASCII)
_NOT_LINKED = "I don't know your GitLab account yet. Ask me for anything, and I will send you a link."


@dataclass(frozen=True)
class Commands:
    chat: Port
    request: ChatRequest

    def obey(self, text: str) -> bool:
        """Carry out the text if it is a command, and say whether it was."""
        words = text.lower().rstrip(".!?")
        has_no_threads = (self.request.place.thread_id or "").startswith(WHOLE_CHAT)
        if is_stop(text):
            self.stop()
        elif words == "help":
            self.reply(_HELP_WITHOUT_THREADS if has_no_threads else HELP)
        elif words == "new" and has_no_threads:
            self._reply_once(self._begin_anew)
        elif words == "unlink":
            self._reply_once(self._unlink)
        elif match := _NAMESPACE.fullmatch(words):
            self._reply_once(lambda: self._namespace(match[1]))
        else:
            return False
        return True

    def stop(self, run_id: str | None = None) -> None:
        """Stop the given run, or the thread's runs. On success the run's ending is the only reply."""
        chat, act_id, place = self.chat, self.request.run_id, self.request.place
        user = people.linked_user(chat, self.request)
        if user is None:
            verdict = "forbidden"
        elif run_id:
            verdict = stop_one(chat.services, act_id, run_id, user).verdict
        else:
            position = chat.position(place)
            verdict = stop_in_thread(chat.services, act_id, chat.key_of(place), user, position).verdict
        if run_id and verdict == "nothing" and place.thread_id == WHOLE_CHAT:
            self.reply("That run has already ended. If another is running, say `stop`.")
        elif verdict != "stopping":
            self.reply(STOP_WORDING[verdict])

    def reply(self, text: str) -> None:
        self._reply_once(lambda: text)

    def _begin_anew(self) -> str:
        if people.linked_user(self.chat, self.request) is None:
            return _NOT_LINKED
        place = self.request.place
        if self.chat.services.store.threads.get(self.chat.key_of(place)).line:
            return "A request is still open here. Wait for its ending or say `stop`, then say `new` again."
        self.chat.rows.topics.put(place.channel, Text(text=f"{WHOLE_CHAT}{self.chat.position(place)}"))
        return "This is a new conversation. Your next request starts afresh, on a branch of its own."

    def _unlink(self) -> str:
        self.chat.rows.links.remove(self.request.person.key)
        self.chat.rows.namespaces.remove(self.request.person.key)
        if people.linked_user(self.chat, self.request):
            return "You are linked in `bellpull.yaml`. Ask whoever runs Bellpull to remove you there."
        return "You are unlinked: I no longer know your GitLab account."

    def _namespace(self, path: str | None) -> str:
        chat, person = self.chat, self.request.person
        if (user := people.linked_user(chat, self.request)) is None:
            return _NOT_LINKED
        if path == "reset":
            chat.rows.namespaces.remove(person.key)
        elif path:
            path = path.rstrip("/")
            if people.group_role(chat.services.gitlab_manager(chat.config), path, user) < Role.GUEST:
                return f"I find no group `{path}` that you are a member of."
            chat.rows.namespaces.put(person.key, Namespace(path=path))
        if current := people.namespace_of(chat, self.request):
            return f"Your namespace is `{current}`."
        return "You have no namespace. Set one with `namespace your-group`."

    def _reply_once(self, perform: Callable[[], str]) -> None:
        def reply(may_have_posted: bool) -> None:
            address = reply_to(self.request.place, self.request.run_id)
            ChatThread(self.chat, address, may_have_posted).post_once("reply", Content(perform()))

        reply_once(self.chat.rows.commands, self.request.run_id, self.chat.services.clock(), reply)
