"""The adapter of every chat: a post in the thread that shows progress, reactions, and the answer."""

from bellpull.brief.plans import asks_for_plan, has_plan_after_mention
from bellpull.catalog.flows import DEVELOPER
from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.store.chats import Text
from bellpull.surfaces import policy, wording
from bellpull.surfaces.chat import linking, people, retrying
from bellpull.surfaces.chat.commands import Commands
from bellpull.surfaces.chat.goal import Conversation, text_of
from bellpull.surfaces.chat.port import WHOLE_CHAT, ChatContext, ChatRequest, Content, Port
from bellpull.surfaces.chat.resolution import resolve
from bellpull.surfaces.chat.status import CANNOT_INVITE, failure, status
from bellpull.surfaces.chat.thread import DELAY, ENDING, PROGRESS, WAIT, ChatThread, answer_kind, reply_to
from bellpull.surfaces.retries import CHANGED, RETRYING
from bellpull.surfaces.stops import says_only
from bellpull.trigger import Adapter, FlowError, Origin, Reason, Receipt, Run, TriggerBundle

_MAX_INLINE_TEXT = 1_000


class ChatAdapter(Port, Adapter[ChatRequest, ChatContext]):
    """The base class of chat adapters.

    A chat implements the `Port`, and hands each verified message that addresses the app to `receive`.
    """

    request_type = ChatRequest
    context_type = ChatContext
    _received = wording.RECEIVED

    def receive(self, request: ChatRequest) -> None:
        """Obey a command, or start a run. A message may be handed in any number of times."""
        place = request.place
        if place.thread_id == WHOLE_CHAT and (topic := self.rows.topics.get(place.channel)):
            request = request.model_copy(update={"place": place.model_copy(update={"thread_id": topic.text})})
        # One extra character shows that the text is too long. Half of a surrogate pair cannot be stored.
        text = (request.text or "")[: MAX_REQUEST_CHARACTERS + 1].encode(errors="replace").decode()
        if Commands(self, request).obey(self.readable(text)):
            return
        if says_only("retry", self.readable(text), ignoring=lambda _name: False):
            if (again := retrying.again(self, request)) is None:
                return
            request, text = again
        else:
            request = self._completed(request)
        is_long = len(text) > _MAX_INLINE_TEXT
        if is_long:
            self.rows.long_texts.add(request.run_id, Text(text=text))
        self.trigger(request.model_copy(update={"text": None if is_long else text}))

    def stop(self, click: ChatRequest, run_id: str) -> None:
        """Handle a click on a run's Stop button. The click has its own `run_id`, as a message has."""
        Commands(self, click).stop(run_id)

    def thread_key(self, request: ChatRequest, receipt: Receipt) -> str:
        return self.key_of(request.place)

    def position_in_thread(self, request: ChatRequest) -> int:
        return self.position(request.place)

    def retry_of(self, request: ChatRequest) -> str | None:
        return request.retry_of

    def origin(self, request: ChatRequest) -> Origin | None:
        user = people.linked_user(self, request)
        return Origin(user=user) if user else None

    def on_request_received(self, request: ChatRequest) -> Receipt:
        content = status(RETRYING if request.retry_of else self._received, request.run_id, None)
        return {"progress_ts": self._thread(request).post_once(PROGRESS, content)}

    def build_trigger_bundle(self, request: ChatRequest) -> TriggerBundle:
        text = text_of(self, request)
        if text is None:
            raise FlowError(Reason.EXECUTE_WORKFLOW_FAILED, "The request's text is no longer stored.")
        policy.check_request_length(text)
        if request.first_place and self.has_changed(request.first_place, text):
            raise FlowError(Reason.UNAUTHORIZED, wording=CHANGED)
        conversation, asked = Conversation(self, request, text), self.readable(text)
        user, account, subject = resolve(self, request, asked, conversation.opening)
        bundle = subject.bundle(
            user,
            account,
            DEVELOPER,
            conversation.goal(subject),
            context={"event": "mention"},
            confidential=policy.any_confidential(conversation.ended),
            readers="outsiders" if request.is_shared else "project",
        )
        more = {"request_url": self.link_to(request.place), "attachments": conversation.attachments()}
        is_plan = asks_for_plan(asked) or has_plan_after_mention(asked)
        return bundle.model_copy(update={**more, "is_plan": is_plan, "own_words": conversation.own_words()})

    def build_callback_context(self, request: ChatRequest, receipt: Receipt) -> ChatContext:
        progress_ts = receipt.get("progress_ts")
        return ChatContext(
            run_id=request.run_id, person=request.person, place=request.place, progress_ts=progress_ts
        )

    def on_flow_waiting(self, callback_context: ChatContext, workflow: Run) -> None:
        thread, content = (
            self._thread(callback_context),
            status(wording.waiting(workflow), workflow.id, workflow),
        )
        if not thread.show(callback_context.progress_ts, content):
            thread.post_once(WAIT, content)  # The chat cannot edit.

    def on_flow_started(self, callback_context: ChatContext, workflow: Run) -> None:
        self.react(callback_context.place, "working", None)
        sentence, _ = wording.doing(workflow)
        self._show(callback_context, sentence, workflow)

    def on_progress(self, callback_context: ChatContext, workflow: Run, text: str) -> None:
        sentence, quoted = wording.doing(workflow, text)
        self._show(callback_context, sentence, workflow, quoted)

    def on_gitlab_away(self, callback_context: ChatContext, workflow: Run) -> None:
        thread = self._thread(callback_context)
        content = status(wording.GITLAB_IS_AWAY, workflow.id, workflow)
        if not thread.show(callback_context.progress_ts, content):
            thread.post_once(DELAY, content)

    def on_question(self, callback_context: ChatContext, workflow: Run) -> str:
        # Whatever a chat delivers is a request already, and comes with its thread.
        place = callback_context.place
        if not self.hears_everything(place):
            return wording.ANSWER_BY_MENTION
        has_no_threads = (place.thread_id or "").startswith(WHOLE_CHAT)
        return wording.ANSWER_BY_MESSAGE if has_no_threads else wording.ANSWER_IN_THREAD

    def deliver_result(self, callback_context: ChatContext, message: str) -> None:
        thread, parts = self._thread(callback_context), self._answer(callback_context, message)
        for number, part in enumerate(parts):
            thread.post_once(answer_kind(number, len(parts)), part)

    def on_flow_completed(self, callback_context: ChatContext, workflow: Run) -> None:
        self._show(callback_context, wording.completed(workflow), workflow)
        self.react(callback_context.place, "failed" if wording.warning_for(workflow) else "done", "working")

    def on_flow_failed(
        self, callback_context: ChatContext, error: FlowError, workflow: Run | None = None
    ) -> None:
        needs_link = error.reason == Reason.ACCOUNT_NOT_LINKED
        if needs_link and not linking.invite(self, callback_context, may_have_posted=self.may_have_posted):
            error = FlowError(error.reason, "I could not send you a link.", wording=CANNOT_INVITE)
        content = failure(error, callback_context.run_id, workflow)
        address = reply_to(callback_context.place, callback_context.run_id)
        thread = ChatThread(self, address, may_have_posted=True)
        if not thread.show(callback_context.progress_ts, content):
            # The acknowledgement was deleted or is closed to edits, or its id was never learnt.
            is_told = thread.find(ENDING) is not None or thread.show(thread.find(PROGRESS), content)
            if not is_told:
                thread.post_once(ENDING, content)
        self.react(callback_context.place, "failed", "working" if workflow else None)

    def deliver_error(self, callback_context: ChatContext, error: FlowError) -> None:
        self.on_flow_failed(callback_context, error)

    def _completed(self, request: ChatRequest) -> ChatRequest:
        """Add the request's attachments, in a chat that sends them as separate messages."""
        return request

    def _answer(self, context: ChatContext, markdown: str) -> list[Content]:
        return self.split(markdown)

    def _thread(self, about: ChatRequest | ChatContext) -> ChatThread:
        return ChatThread(self, reply_to(about.place, about.run_id), self.may_have_posted)

    def _show(self, context: ChatContext, sentence: str, run: Run, progress: str = "") -> None:
        self._thread(context).show(context.progress_ts, status(sentence, run.id, run, progress=progress))
