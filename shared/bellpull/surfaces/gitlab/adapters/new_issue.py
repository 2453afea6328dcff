"""The `gitlab_new_issue` adapter: a run on a new issue, which leaves one comment at most."""

from bellpull.markdown import neutralise
from bellpull.store.actions import ONLY_ACTIONS
from bellpull.store.checkpoints import Checkpoint
from bellpull.surfaces.gitlab.adapters.quiet import GitLabQuietAdapter
from bellpull.surfaces.gitlab.adapters.rendering import whose_rights
from bellpull.surfaces.gitlab.adapters.silence import says_nothing
from bellpull.surfaces.gitlab.request import ThreadContext
from bellpull.trigger import FlowError, Reason, Run


class GitLabNewIssueAdapter(GitLabQuietAdapter):
    adapter_key = "gitlab_new_issue"

    def on_question(self, callback_context: ThreadContext, workflow: Run) -> str:
        """Wait for no reply. It is the team that reads one, and it starts no run."""
        return ""

    def deliver_result(self, callback_context: ThreadContext, message: str) -> None:
        run = self.services.store.runs.get(callback_context.run_id)
        if run and (text := self._comment(run, message)):
            lent = whose_rights(run)
            footer = f"\n\nRun `{run.id}`{lent}" if lent else ""
            self._comment_once(callback_context, neutralise(text) + footer)

    def _comment(self, run: Run, message: str) -> str:
        """Return what there is to say. Only a Developer is told Bellpull's own warnings and refusals."""
        store = self.services.store
        final = store.final_checkpoints.get(run.id) or Checkpoint(text="")
        answer = "" if says_nothing(final.text) or final.text == ONLY_ACTIONS else final.text.strip()
        has_losses = run.has_refused_actions or run.change_parts or final.unused_files
        if not run.launched.on_behalf_of and (answer or has_losses):
            return message
        done = ""
        if run.action_parts:
            from bellpull.actions.report import changes_beyond_labels  # As in `trigger/results.py`.

            done = changes_beyond_labels(store, run)
        parts = (answer, done, final.question if run.has_question else "")
        return "\n\n".join(neutralise(part) for part in parts if part)

    def on_flow_failed(
        self, callback_context: ThreadContext, error: FlowError, workflow: Run | None = None
    ) -> None:
        """Tell only a Developer, and only of a job's failure. Nobody asked, so nothing is refused."""
        if workflow and not workflow.launched.on_behalf_of and error.reason != Reason.NO_RESPONSE:
            super().on_flow_failed(callback_context, error, workflow)
