"""The `gitlab_note` adapter: a progress note in the thread, and the answer as a reply."""

from collections.abc import Callable
from typing import TypeVar

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Role
from bellpull.identity.membership import AccessPending, grant_membership
from bellpull.store.questions import OpenQuestion
from bellpull.surfaces import policy, wording
from bellpull.surfaces.gitlab import resolving
from bellpull.surfaces.gitlab.adapters import rendering
from bellpull.surfaces.gitlab.adapters.goal import goal_for
from bellpull.surfaces.gitlab.request import GitLabRequest, ThreadContext
from bellpull.surfaces.gitlab.screening import still_enabled
from bellpull.surfaces.gitlab.sponsors import require_still_sponsored
from bellpull.surfaces.gitlab.thread import NoteThread, question_name, thread_key
from bellpull.surfaces.replies import reply_once
from bellpull.trigger import (
    Adapter,
    FlowError,
    Origin,
    Reason,
    Receipt,
    Refused,
    Run,
    ServiceAccount,
    TriggerBundle,
    earlier_runs,
)

ResultT = TypeVar("ResultT")


class GitLabNoteAdapter(Adapter[GitLabRequest, ThreadContext]):
    adapter_key = "gitlab_note"
    request_type = GitLabRequest
    context_type = ThreadContext
    progress_pause = 15
    answers_in_gitlab = True

    def thread_key(self, request: GitLabRequest, receipt: Receipt) -> str | None:
        discussion_id = self.build_callback_context(request, receipt).discussion_id
        return discussion_id and thread_key(request.project_id, discussion_id)

    def origin(self, request: GitLabRequest) -> Origin:
        return Origin(user=request.user, project_id=request.project_id, service_account_id=request.account.id)

    def position_in_thread(self, request: GitLabRequest) -> int | None:
        return request.note_id or 0  # A request that is no note opens its own thread.

    def retry_of(self, request: GitLabRequest) -> str | None:
        return request.retry_of

    def reply(self, command: GitLabRequest, text: str) -> None:
        """Answer a command once, with no run."""
        context = self.build_callback_context(command, {})

        def post(may_have_posted: bool) -> None:
            self.may_have_posted = may_have_posted
            self._post_once(context, "progress", text)
            resolving.after_command(self.services, command.project_path, context, command.user)

        reply_once(self.services.store.command_replies, command.run_id, self.services.clock(), post)

    def on_request_received(self, request: GitLabRequest) -> Receipt:
        context = self.build_callback_context(request, {})
        discussion_id, note_id = self._post_once(context, "progress", rendering.acknowledgement(request))
        return {"discussion_id": discussion_id, "progress_note_id": note_id}

    def build_trigger_bundle(self, request: GitLabRequest) -> TriggerBundle:
        config = self.services.config(request.project_path)
        gitlab = self.services.gitlab_manager(config)
        role = gitlab.role(request.project_id, request.user.id) if request.role is None else request.role
        require_still_sponsored(config, request, role)
        policy.require_developer(role)
        if request.resource is None:
            raise FlowError(Reason.UNSUPPORTED_RESOURCE)
        project = gitlab.project(request.project_id)
        if project is None:
            raise FlowError(Reason.UNSUPPORTED_RESOURCE, wording=wording.NO_SUCH_PROJECT)
        if project.path.lower() != request.project_path.lower():
            # Enablement was looked up by the path in the webhook.
            raise FlowError(Reason.FLOW_NOT_ENABLED, "The project has moved since the request was made.")
        # The request may have waited while the configuration changed.
        account = self._answering_account(config, request)
        if account is None or account.id != request.account.id:
            raise FlowError(Reason.FLOW_NOT_ENABLED, "It was turned off after the request was made.")
        subject = policy.subject_of(gitlab, project, request.resource)
        key = self.thread_key(request, {})
        ended = earlier_runs(self.services, key) if key else []
        undelivered = policy.undelivered_answers(self.services, ended)
        accounts = config.settings.account_ids.values()
        goal, is_internal, is_plan, own_words = goal_for(gitlab, request, subject, undelivered, accounts)
        bundle = subject.bundle(
            request.user,
            account,
            request.flow_reference,
            goal,
            context=request.model_dump(include={"event", "pipeline_id"}, exclude_none=True),
            confidential=is_internal,
            readers="members" if is_internal else "project",
        )
        bundle = bundle.model_copy(
            update={
                "unasked": request.is_unasked,
                "on_behalf_of": request.on_behalf_of,
                "may_change_ci": request.may_change_ci,
                "is_plan": is_plan,
                "own_words": own_words,
            }
        )
        if subject.item is None or request.note_id is None:
            return bundle
        url = f"{subject.item.web_url}#note_{request.note_id}"
        return bundle.model_copy(update={"request_url": url, "discussion_id": request.discussion_id})

    def _answering_account(self, config: PlaceConfig, request: GitLabRequest) -> ServiceAccount | None:
        enabled = still_enabled(config, request)
        return enabled.service_account if enabled else None

    def build_callback_context(self, request: GitLabRequest, receipt: Receipt) -> ThreadContext:
        # A plain comment on a commit or snippet takes no reply, so those get a new discussion.
        reply_to = request.discussion_id if request.resource else None
        return ThreadContext(
            run_id=request.run_id,
            account=request.account.username,
            project_id=request.project_id,
            parent=request.parent,
            discussion_id=receipt.get("discussion_id", reply_to),
            progress_note_id=receipt.get("progress_note_id"),
        )

    def on_flow_waiting(self, callback_context: ThreadContext, workflow: Run) -> None:
        text = wording.waiting(workflow, f"reply `@{callback_context.account} stop`")
        self._show(callback_context, rendering.status(text, workflow.id, workflow))

    def on_flow_started(self, callback_context: ThreadContext, workflow: Run) -> None:
        self._show(callback_context, rendering.progress("", workflow))

    def on_progress(self, callback_context: ThreadContext, workflow: Run, text: str) -> None:
        self._show(callback_context, rendering.progress(text, workflow))

    def on_question(self, callback_context: ThreadContext, workflow: Run) -> str:
        context, questions = callback_context, self.services.store.questions
        if context.discussion_id is None:
            return wording.ANSWER_BY_MENTION
        name = question_name(context.project_id, context.discussion_id, workflow.launched.user.id)
        new = OpenQuestion(run_id=workflow.id, account=context.account, asked_at=workflow.settled_at or 0)
        old = questions.get(name)
        # A second try must not open a question again, or replace a newer one.
        if old is None or (old.run_id != new.run_id and old.asked_at <= new.asked_at):
            questions.put(name, new)
        return wording.ANSWER_BY_REPLY

    def deliver_result(self, callback_context: ThreadContext, message: str) -> None:
        self._post_once(callback_context, "answer", rendering.answer(message))

    def on_flow_completed(self, callback_context: ThreadContext, workflow: Run) -> None:
        text = rendering.status(wording.completed(workflow), workflow.id, workflow)
        self._show(callback_context, self._with_commands(text, workflow))
        resolving.after_run(self.services, callback_context, workflow, has_failed=bool(workflow.undelivered))

    def on_flow_failed(
        self, callback_context: ThreadContext, error: FlowError, workflow: Run | None = None
    ) -> None:
        failure = rendering.failed(callback_context.run_id, error, workflow, callback_context.account)
        text = self._with_commands(failure, workflow)
        if not self._show(callback_context, text):
            # The progress note was deleted, or its id was never learnt.
            thread = self._thread(callback_context)
            if place := thread.find("progress"):
                thread.edit("progress", place, text)
            else:
                self._as_member(callback_context, lambda: thread.post("progress", text))
        resolving.after_run(self.services, callback_context, workflow, has_failed=True)

    def deliver_error(self, callback_context: ThreadContext, error: FlowError) -> None:
        self.on_flow_failed(callback_context, error)

    def _with_commands(self, text: str, run: Run | None) -> str:
        record = self.services.store.commands_of(run.id) if run and run.job else None
        return rendering.with_commands(text, record)

    def _thread(self, context: ThreadContext) -> NoteThread:
        return NoteThread(self.services.gitlab.acting_as(context.account), context)

    def _post_once(self, context: ThreadContext, kind: str, text: str) -> tuple[str, int]:
        thread = self._thread(context)
        return self._as_member(
            context, lambda: (self.may_have_posted and thread.find(kind)) or thread.post(kind, text)
        )

    def _comment_once(self, context: ThreadContext, text: str) -> None:
        """Post the answer as a plain comment, for a run that has no thread."""
        thread = self._thread(context)

        def post() -> None:
            if not (self.may_have_posted and thread.find("answer")):
                thread.comment("answer", text)

        self._as_member(context, post)

    def _show(self, context: ThreadContext, text: str) -> bool:
        """Replace the progress note's text, and say whether there was a note."""
        if context.discussion_id is None or context.progress_note_id is None:
            return False
        place = context.discussion_id, context.progress_note_id
        try:
            self._as_member(context, lambda: self._thread(context).edit("progress", place, text))
        except Refused as refusal:
            if refusal.status == 404:
                return False
            raise
        return True

    def _as_member(self, context: ThreadContext, write: Callable[[], ResultT]) -> ResultT:
        """Write, and if the account is refused because it is no member, add it and write again."""
        try:
            return write()
        except Refused as refusal:
            if refusal.status not in (403, 404):
                raise
        if self.services.gitlab.acting_as(context.account).has_access(context.project_id, Role.DEVELOPER):
            return write()  # It may have come just now.
        config = self.services.config()
        grant_membership(
            self.services.gitlab_manager(config), context.project_id, config.account(context.account)
        )
        with suppress_refusal(403, 404):
            return write()
        raise AccessPending
