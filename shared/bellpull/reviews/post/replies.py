"""Posts an agent's replies in the threads that it was given, and resolves those that are dealt with.

Replies are not posted as drafts. A draft fixes in advance whether its thread ends up resolved, and so would
reopen a thread that a person resolves before the draft is published.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

from bellpull.catalog.view import GlobalConfig
from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.models import Discussion
from bellpull.disclosure import may_post_in_thread
from bellpull.domain import Resource, Role
from bellpull.errors import Refused
from bellpull.identity.composite import run_role
from bellpull.reading.threads import ShownThread, shown_threads
from bellpull.reviews.finding_text import as_reply
from bellpull.reviews.markers import ReviewMarker, marker_of
from bellpull.reviews.post.may_resolve import ResolveCheck
from bellpull.reviews.post.reply_results import ReplyResult
from bellpull.reviews.post.time_limit import TimeLimit
from bellpull.services import Services
from bellpull.store.findings import ThreadReply
from bellpull.store.records import Run


class Replier:
    """One try at replying. It reads each thread just before writing, so as not to repeat an earlier try."""

    def __init__(self, services: Services, run: Run, replies: Sequence[ThreadReply]) -> None:
        launch = self._launch = run.launched
        self._services, self._run = services, run
        self._may_reply_anywhere = may_post_in_thread(run, is_internal=True)
        self._account = launch.service_account
        resource = Resource(
            kind="merge_request" if launch.merge_request_id else "issue",
            iid=launch.merge_request_id or launch.issue_id or 0,
        )
        self._parent = item_path(launch.project.id, resource)
        self._page = f"{launch.project.web_url}/-/{resource.kind}s/{resource.iid}"
        self.results = [ReplyResult(reply) for reply in replies]

    def post(self, found_again: Collection[str], time: TimeLimit) -> None:
        """Post the replies and resolve their threads. A fault that a retry may cure is raised."""
        if not self.results:
            return
        if self._run.may_have_posted:
            self.read_earlier_tries()
        check = ResolveCheck(self._services, self._run, found_again)
        for result in (result for result in self.results if not result.is_done):
            time.check()
            try:
                result.why = self._why_untouchable(result.reply) or self._answer(result, check)
            except Refused as refusal:
                result.why = f"GitLab refused it with status {refusal.status}"

    def read_earlier_tries(self) -> None:
        """Find out what earlier tries did. That counts even if the rights to do it are gone now."""
        if self._may_reply_anywhere and any(result.reply.thread in self._given for result in self.results):
            gitlab = self._services.gitlab_manager(self._config)
            threads = self._by_id(gitlab.discussions(self._parent))
            for result in self.results:
                if result.reply.thread in self._given and result.reply.thread in threads:
                    self._observe(result, threads[result.reply.thread])

    def _why_untouchable(self, reply: ThreadReply) -> str | None:
        if reply.thread not in self._given:
            return "it is not one of the threads that the agent was given"
        if not self._may_reply_anywhere:
            return "the request was not made in GitLab, where other people would read it"
        if self._role < Role.DEVELOPER:
            return "the person who asked and the account must both still be Developers"
        return None

    def _answer(self, result: ReplyResult, check: ResolveCheck) -> str | None:
        """Post one reply and resolve its thread if asked. Return the reason if something was not done."""
        reply, gitlab = result.reply, self._services.gitlab.acting_as(self._account.username)
        thread = self._by_id(filter(None, [gitlab.discussion(self._parent, reply.thread)])).get(reply.thread)
        if thread is None:
            return "it was deleted"
        self._observe(result, thread)
        if not may_post_in_thread(self._run, is_internal=thread.notes[0].internal):
            return "the request was an internal note, and more people read that thread"
        # A reply turns a comment into an open thread.
        is_open = thread.state == "unresolved" or (thread.state == "comment" and bool(reply.text))
        is_to_resolve = reply.resolved and is_open
        why = check.why_not(thread, self._given[thread.id]) if is_to_resolve else None
        if reply.text and not result.is_posted:
            text = "\n\n".join(filter(None, [as_reply(reply.text), self._footer(reply, check, why)]))
            gitlab.reply(self._parent, thread.id, ReviewMarker("reply", self._run.id, thread.id).below(text))
            result.is_posted = True
        if is_to_resolve and not why:
            gitlab.call("put", f"{self._parent}/discussions/{thread.id}", resolved=True)
            result.is_resolved = True
        return why

    def _observe(self, result: ReplyResult, thread: ShownThread) -> None:
        first = thread.notes[0]
        markers = (marker_of(note, self._account.id) for note in thread.notes)
        result.url = f"{self._page}#note_{first.id}"
        result.is_posted = any(
            each and each.kind == "reply" and each.run_id == self._run.id for each in markers
        )
        is_by_account = first.resolved_by is not None and first.resolved_by.id == self._account.id
        was_given_open = (
            thread._replace(state="unresolved").digest(self._account.id) == self._given[thread.id]
        )
        result.is_resolved = result.reply.resolved and is_by_account and was_given_open

    def _footer(self, reply: ThreadReply, check: ResolveCheck, why_open: str | None) -> str:
        if why_open:
            return f"_I left this open: {why_open}._"
        if reply.resolved and (commit := check.commit):
            return f"_See [{commit[:8]}]({self._launch.project.web_url}/-/commit/{commit})._"
        return f"_Note that {check.elsewhere}._" if check.elsewhere else ""

    @cached_property
    def _given(self) -> dict[str, str | None]:
        """The ids of the threads that the agent was given, each with its digest if it was read."""
        brief = self._services.store.briefs.get(self._run.id)
        return {name: brief.thread_digests.get(name) for name in brief.thread_ids} if brief else {}

    @cached_property
    def _role(self) -> int:
        manager = self._services.gitlab_manager(self._config)
        return run_role(manager, self._launch.project.id, self._account, self._launch.link)

    @cached_property
    def _config(self) -> GlobalConfig:
        return self._services.config()

    def _by_id(self, discussions: Iterable[Discussion]) -> dict[str, ShownThread]:
        accounts = self._config.settings.account_ids.values()
        return {thread.id: thread for thread in shown_threads(discussions, accounts, internal=True)}
