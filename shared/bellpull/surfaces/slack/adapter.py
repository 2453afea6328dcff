"""The `slack` adapter: a message in the thread that shows progress, reactions, and the answer."""

from contextlib import suppress

from bellpull.catalog.flows import DEVELOPER
from bellpull.clients.slack import SlackRefused
from bellpull.surfaces.policy import check_request_length, subject_of
from bellpull.surfaces.slack import linking, rendering
from bellpull.surfaces.slack.answer import post_answer
from bellpull.surfaces.slack.connection import slack_of
from bellpull.surfaces.slack.events import SlackContext, SlackRequest
from bellpull.surfaces.slack.goal import Goal
from bellpull.surfaces.slack.inbound import readable
from bellpull.surfaces.slack.resolution import resolve
from bellpull.surfaces.slack.thread import PROGRESS, Content, SlackThread
from bellpull.surfaces.slack.wording import CANNOT_INVITE
from bellpull.trigger import Adapter, FlowError, Reason, Receipt, Run, TriggerBundle

_ENDING = "ending"


class SlackAdapter(Adapter[SlackRequest, SlackContext]):
    adapter_key = "slack"
    request_type = SlackRequest
    context_type = SlackContext

    def on_request_received(self, request: SlackRequest) -> Receipt:
        thread = self._thread(self.build_callback_context(request, {}))
        content = rendering.received(request.run_id)
        return {"progress_ts": thread.post_once(PROGRESS, content, may_have_posted=self.may_have_posted)}

    def thread_key(self, request: SlackRequest, receipt: Receipt) -> str:
        return request.place.thread_key

    def position_in_thread(self, request: SlackRequest) -> int:
        return request.place.position

    def build_trigger_bundle(self, request: SlackRequest) -> TriggerBundle:
        text = self._text(request)
        check_request_length(text)
        found = resolve(self.services, request, readable(text))
        subject = subject_of(found.gitlab, found.project, found.resource)
        is_leak = subject.is_confidential and request.is_shared
        if is_leak and self.services.config(found.project.path).limit_reads_to_audience:
            raise FlowError(
                Reason.UNSUPPORTED_RESOURCE, "People from another organisation read this channel."
            )
        return subject.bundle(
            found.user,
            found.account,
            DEVELOPER,
            Goal(self.services, request).text(text, subject.passages()),
            context={"event": "mention"},
            confidential=found.follows_confidential,
            readers="outsiders" if request.is_shared else "project",
        )

    def build_callback_context(self, request: SlackRequest, receipt: Receipt) -> SlackContext:
        return SlackContext(
            run_id=request.run_id,
            person=request.person,
            place=request.place,
            progress_ts=receipt.get("progress_ts"),
        )

    def on_flow_waiting(self, callback_context: SlackContext, workflow: Run) -> None:
        self._show(callback_context, rendering.waiting(workflow))

    def on_flow_started(self, callback_context: SlackContext, workflow: Run) -> None:
        self._react(callback_context, add="eyes")
        self._show(callback_context, rendering.working(workflow))

    def on_progress(self, callback_context: SlackContext, workflow: Run, text: str) -> None:
        self._show(callback_context, rendering.working(workflow, text))

    def deliver_result(self, callback_context: SlackContext, message: str) -> None:
        post_answer(self._thread(callback_context), message, may_have_posted=self.may_have_posted)

    def on_flow_completed(self, callback_context: SlackContext, workflow: Run) -> None:
        self._show(callback_context, rendering.completed(workflow))
        self._react(callback_context, remove="eyes", add="white_check_mark")

    def on_flow_failed(
        self, callback_context: SlackContext, error: FlowError, workflow: Run | None = None
    ) -> None:
        if error.reason == Reason.ACCOUNT_NOT_LINKED and not self._invite(callback_context):
            error = FlowError(error.reason, CANNOT_INVITE)
        content = rendering.failed(callback_context.run_id, error, workflow)
        if not self._show(callback_context, content):
            # The acknowledgement was deleted or is closed to edits, or its `ts` was never learnt.
            thread = self._thread(callback_context)
            posted = thread.posted()
            if _ENDING not in posted and not thread.edit(PROGRESS, posted.get(PROGRESS), content):
                thread.post(_ENDING, content)
        self._react(callback_context, remove="eyes" if workflow else None, add="x")

    def deliver_error(self, callback_context: SlackContext, error: FlowError) -> None:
        self.on_flow_failed(callback_context, error)

    def _text(self, request: SlackRequest) -> str:
        if request.text is not None:
            return request.text
        if (stored := self.services.store.slack.long_texts.get(request.run_id)) is None:
            raise FlowError(Reason.EXECUTE_WORKFLOW_FAILED, "The request's text is no longer stored.")
        return stored.text

    def _invite(self, context: SlackContext) -> bool:
        return linking.invite(
            self.services,
            context.person,
            context.run_id,
            context.place.ts,
            may_have_posted=self.may_have_posted,
        )

    def _thread(self, context: SlackContext) -> SlackThread:
        place = context.place
        return SlackThread(slack_of(self.services), context.run_id, place.channel, place.root, place.ts)

    def _show(self, context: SlackContext, content: Content) -> bool:
        """Replace the acknowledgement, and say whether there was one."""
        return self._thread(context).edit(PROGRESS, context.progress_ts, content)

    def _react(self, context: SlackContext, *, add: str, remove: str | None = None) -> None:
        # A refusal means that it is done already, or that this message takes no reaction.
        slack, place = slack_of(self.services), context.place
        if remove:
            with suppress(SlackRefused):
                slack.remove_reaction(place.channel, place.ts, remove)
        with suppress(SlackRefused):
            slack.add_reaction(place.channel, place.ts, add)
