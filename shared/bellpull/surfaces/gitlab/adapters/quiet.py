"""What the adapters share whose runs nobody waits for: they post no acknowledgement and no progress."""

from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.thread import quiet_key
from bellpull.trigger import Callbacks, Receipt, TriggerBundle


class GitLabQuietAdapter(GitLabNoteAdapter):
    on_progress = Callbacks.on_progress  # So that the job's progress wakes nothing.

    def thread_key(self, request: GitLabRequest, receipt: Receipt) -> str:
        return quiet_key(request.parent, request.account.id)

    def on_request_received(self, request: GitLabRequest) -> Receipt:
        return {}

    def build_trigger_bundle(self, request: GitLabRequest) -> TriggerBundle:
        return super().build_trigger_bundle(request).model_copy(update={"quiet": True})
