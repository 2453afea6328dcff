"""The `gitlab_push` adapter: a run that speaks only when it has something new to say, or has failed.

It has no acknowledgement, since a note sends its e-mail even if it is deleted afterwards.
"""

from bellpull.markdown import neutralise
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.adapters.quiet import GitLabQuietAdapter
from bellpull.surfaces.gitlab.adapters.rendering import whose_rights
from bellpull.surfaces.gitlab.adapters.silence import has_news
from bellpull.surfaces.gitlab.request import GitLabRequest, ThreadContext
from bellpull.surfaces.gitlab.screening import still_enabled
from bellpull.surfaces.gitlab.unasked_screening import screen_item
from bellpull.trigger import FlowError, Reason, Run, TriggerBundle, earlier_runs


class GitLabPushAdapter(GitLabQuietAdapter):
    adapter_key = "gitlab_push"

    def position_in_thread(self, request: GitLabRequest) -> None:
        """Return no position, since earlier stops were already checked while the push waited."""

    def build_trigger_bundle(self, request: GitLabRequest) -> TriggerBundle:
        bundle = super().build_trigger_bundle(request)
        run = self.services.store.runs.get(request.run_id)
        if run and run.waiting:
            self._screen_again(request)
        return bundle

    def _screen_again(self, request: GitLabRequest) -> None:
        """End the run in silence if the merge request, as it is after the wait, would start none."""
        config = self.services.config(request.project_path)
        enabled = still_enabled(config, request)
        if enabled is None or request.resource is None:
            raise FlowError(Reason.FLOW_NOT_ENABLED)
        found = self.services.gitlab_manager(config).item(request.project_id, request.resource)
        try:
            item = screen_item(enabled, found)
        except Dropped as dropped:
            raise FlowError(
                Reason.FLOW_NOT_ENABLED, "The merge request changed while the run waited."
            ) from dropped
        is_fork = item.source_project_id != request.project_id
        if is_fork and self.services.store.pushes.get(push_key(request, item.sha)) is None:
            raise FlowError(Reason.UNAUTHORIZED, "The newest commit of the fork was pushed by no Developer.")

    def deliver_result(self, callback_context: ThreadContext, message: str) -> None:
        run = self.services.store.runs.get(callback_context.run_id)
        if run and (run.has_question or has_news(self.services.store, run)):
            self._comment_once(callback_context, neutralise(f"{_heading(run)}\n\n{message}"))

    def on_flow_failed(
        self, callback_context: ThreadContext, error: FlowError, workflow: Run | None = None
    ) -> None:
        if error.reason in (Reason.UNAUTHORIZED, Reason.FLOW_NOT_ENABLED):
            return  # Nothing was asked for, so there is nothing to refuse.
        run = workflow or self.services.store.runs.get(callback_context.run_id)
        if run is None or self._is_known_limit(run):
            return
        cause = "A new target" if run.request.get("retargeted_at") else "A push"
        detail = f"{error.detail} {cause} had started it, at {_head(run)}."
        super().on_flow_failed(
            callback_context, FlowError(error.reason, detail, wording=error.wording), workflow
        )

    def _is_known_limit(self, run: Run) -> bool:
        """Return whether the previous push's run ended at the same limit.

        A limit that stops a running job is always reported.
        """
        if run.job or run.outcome is None or run.outcome.reason != Reason.LIMIT_REACHED:
            return False
        ended = earlier_runs(self.services, run.thread_key or "")
        before = [other.outcome for other in ended if other.created_at < run.created_at]
        return before[-1:] == [run.outcome]


def push_key(request: GitLabRequest, head: str | None) -> str:
    """Return the key of the record that a Developer pushed this head."""
    return f"gitlab:{request.parent}:{head}"


def _head(run: Run) -> str:
    return str(run.head_sha or run.request["head"])[:8]


def _heading(run: Run) -> str:
    cause = "change of target, at" if run.request.get("retargeted_at") else "push of"
    return f"After the {cause} {_head(run)} (run `{run.id}`{whose_rights(run)}):"
