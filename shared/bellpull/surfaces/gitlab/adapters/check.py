"""The `gitlab_check` adapter: the note of `bellpull doctor --live`, answered although a bot wrote it.

The note is recognised by its author, the manager, and by its issue, which the command stores in the table.
"""

from bellpull.catalog.check_flow import CHECK_FLOW, CHECK_GOAL
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import item_path
from bellpull.constants import WORKSPACE_NAME
from bellpull.errors import FlowError, Reason
from bellpull.services import Services
from bellpull.store.admin_requests import LiveCheck
from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.request import GitLabRequest, ThreadContext
from bellpull.surfaces.gitlab.thread import notes_in
from bellpull.trigger import Receipt, ServiceAccount, TriggerBundle


def start_check(services: Services, config: PlaceConfig, event: NoteEvent) -> bool:
    """Start a live check's run if the note belongs to a check, and return whether it does.

    Call this only for a webhook, since the check has to prove that webhooks arrive.
    """
    if event.resource is None or config.path.partition("/")[2] != WORKSPACE_NAME:
        return False
    parent, wanted = item_path(event.project_id, event.resource), event.object_attributes
    if (check := services.store.live_checks.get(parent)) is None:
        return False
    manager = config.account(config.settings.manager_account)
    for discussion, note in notes_in(services.gitlab_manager(config), parent, wanted.discussion_id):
        if note.id == wanted.id and note.author.id == manager.id:
            request = GitLabRequest(
                run_id=check.run_id,
                event="mention",
                user=note.author,
                account=check.account,
                manager_account=manager.username,
                flow_reference=CHECK_FLOW.flow.reference,
                project_id=event.project_id,
                project_path=event.project.path_with_namespace,
                parent=parent,
                resource=event.resource,
                discussion_id=discussion.id,
                note_id=note.id,
                discussion=discussion,
            )
            GitLabCheckAdapter(services).trigger(request)
            return True
    return False


class GitLabCheckAdapter(GitLabNoteAdapter):
    """Answers the note of a live check.

    Once the command has ended, nothing starts, and an ending that could not be posted is given up.
    """

    adapter_key = "gitlab_check"

    def on_request_received(self, request: GitLabRequest) -> Receipt:
        return super().on_request_received(request) if self._check(request.parent) else {}

    def build_trigger_bundle(self, request: GitLabRequest) -> TriggerBundle:
        if (check := self._check(request.parent)) is None:
            raise FlowError(Reason.STOPPED, "The check is over.")
        # Any member can write in the issue, so the agent is shown none of it.
        fixed = {"goal": CHECK_GOAL, "resource": None, "discussion_id": None, "live_check": check}
        return super().build_trigger_bundle(request).model_copy(update=fixed)

    def deliver_result(self, callback_context: ThreadContext, message: str) -> None:
        if self._check(callback_context.parent):
            super().deliver_result(callback_context, message)

    def _show(self, context: ThreadContext, text: str) -> bool:
        return self._check(context.parent) is None or super()._show(context, text)

    def _answering_account(self, config: PlaceConfig, request: GitLabRequest) -> ServiceAccount | None:
        return request.account

    def _check(self, parent: str) -> LiveCheck | None:
        return self.services.store.live_checks.get(parent)
