"""Runs agents as pipelines of the workspace project."""

from dataclasses import dataclass

from bellpull.catalog.view import GlobalConfig, PlaceConfig
from bellpull.clients.gitlab.accounts import GitLabAccounts
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Pipeline
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Clock, Role
from bellpull.errors import GIVE_RUN_ID, Refused, Wording, until_mended
from bellpull.identity.membership import require_access
from bellpull.job_protocol import ClaimRequest
from bellpull.runners.base import JOB_CANCELLED, BadProof
from bellpull.runners.bootstrap import unfit_image
from bellpull.runners.gitlab.availability import runner_obstacle
from bellpull.runners.gitlab.failures import failed_job, refused_claim
from bellpull.runners.gitlab.id_tokens import IdTokens
from bellpull.runners.gitlab.workspace import Workspaces
from bellpull.store.groups import Workspace
from bellpull.store.records import ClaimedJob, Outcome, Run, Workload

_LOG_BYTES = 8_000
_CANCELLED = ("canceling", "canceled")  # The first lasts until the runner has ended the job.
_ENDINGS = {
    "success": "The job ended without reporting a result.",
    "failed": "The job failed or was killed before it could report.",
    **dict.fromkeys(_CANCELLED, JOB_CANCELLED),
    "skipped": "The job was skipped.",
}


def _workload(pipeline: Pipeline) -> Workload:
    return Workload(id=str(pipeline.id), url=pipeline.web_url)


@dataclass
class GitLabCI:
    _accounts: GitLabAccounts
    _workspaces: Workspaces
    _id_tokens: IdTokens
    _clock: Clock

    def _gitlab(self, config: GlobalConfig) -> GitLab:
        return self._accounts.acting_as(config.settings.runner_account)

    def _pipelines(self, run: Run, config: GlobalConfig, workspace: Workspace) -> list[Pipeline]:
        return self._gitlab(config).pipelines_named(
            workspace.project_id, run.id, config.settings.runner_account
        )

    def start(self, run: Run, config: PlaceConfig, *, may_have_started: bool) -> Workload:
        def start_in(workspace: Workspace) -> Workload:
            if may_have_started and (earlier := self._pipelines(run, config, workspace)):
                return _workload(earlier[0])
            environment = self._workspaces.offer(config, workspace, run.launched)
            inputs = {"run_id": run.id, "environment": environment}
            return _workload(
                self._gitlab(config).create_pipeline(workspace.project_id, workspace.branch, inputs)
            )

        try:
            return start_in(self._workspaces.ensure(config))
        except Refused:
            # Somebody may have deleted the workspace, its CI file or the runner's membership.
            workspace = self._workspaces.ensure(config, recheck=True)
            require_access(self._gitlab(config), workspace.project_id, Role.MAINTAINER)
            return start_in(workspace)

    def identify(self, run: Run, config: GlobalConfig, proof: ClaimRequest) -> ClaimedJob:
        claims = self._id_tokens.claims(proof.get("id_token", ""), config.settings.runner.id_token_issuer)
        workspace = self._workspaces.known(run.launched.project.group)
        if workspace is None:
            raise BadProof("The group has no workspace project.")
        expected = {
            "project_id": str(workspace.project_id),
            "ref": workspace.branch,
            "ref_type": "branch",
            "ref_protected": "true",
            "user_id": str(config.account(config.settings.runner_account).id),
        }
        if wrong := [name for name, value in expected.items() if claims.get(name) != value]:
            raise BadProof(f"The ID token is not from Bellpull's own pipeline: wrong {', '.join(wrong)}.")
        workload = run.running_workload
        is_stored_pipeline = workload is not None and workload.id == claims.get("pipeline_id")
        # A job can rename its pipeline, but not change the run id in its token's audience. The CI file
        # of an earlier release has only the gateway there, which is enough for the stored pipeline.
        is_for_run = run.id in claims["aud"] if isinstance(claims["aud"], list) else is_stored_pipeline
        if not is_for_run:
            raise BadProof("The ID token is not for this run.")
        if not is_stored_pipeline:
            # The job can be quicker than the write of its pipeline's id, or a crash lost that id.
            named = map(_workload, self._pipelines(run, config, workspace))
            workload = next((found for found in named if found.id == claims.get("pipeline_id")), None)
        if workload is None:
            raise BadProof("The job's pipeline is not named for this run.")
        return ClaimedJob(id=str(claims["job_id"]), workload=workload, claimed_at=self._clock())

    def verdict(self, run: Run, config: GlobalConfig, workload: Workload) -> Outcome | None:
        workspace = self._workspaces.known(run.launched.project.group)
        pipeline = (
            self._gitlab(config).pipeline(workspace.project_id, int(workload.id)) if workspace else None
        )
        if workspace and pipeline and pipeline.status == "failed":
            gitlab = self._gitlab(config)
            for job in gitlab.failed_jobs(workspace.project_id, pipeline.id)[:1]:
                if run.job is None:
                    with suppress_refusal(403, 404):
                        log = gitlab.log_tail(workspace.project_id, job.id, _LOG_BYTES)
                        if told := unfit_image(log) or refused_claim(log):
                            return told
                return failed_job(job.failure_reason, has_claimed=run.job is not None)
        detail = _ENDINGS.get(pipeline.status) if pipeline else "The job's pipeline was deleted."
        return Outcome.of_failed_job(detail) if detail else None

    def was_cancelled(self, run: Run, config: GlobalConfig, workload: Workload) -> bool:
        if (workspace := self._workspaces.known(run.launched.project.group)) is None:
            return False
        pipeline = self._gitlab(config).pipeline(workspace.project_id, int(workload.id))
        return pipeline is not None and pipeline.status in _CANCELLED

    def why_unclaimed(self, run: Run, config: GlobalConfig, workload: Workload) -> Wording | None:
        if (workspace := self._workspaces.known(run.launched.project.group)) is None:
            return None
        gitlab = self._gitlab(config)
        pipeline = gitlab.pipeline(workspace.project_id, int(workload.id))
        if pipeline and pipeline.status == "running":
            return Wording(
                "A runner took the job, but it never reached Bellpull.",
                f"The job's log says where it stuck. {GIVE_RUN_ID}",
            )
        own_tags = run.launched.environment.runner_tags if run.launched.environment else ()
        found = runner_obstacle(
            gitlab, workspace.project_id, workspace.branch, config.settings.runner.tags, own_tags
        )
        if found is None or not found.is_certain:
            return None
        return Wording(found.detail, until_mended(f"For whoever runs Bellpull: {found.fix}"))

    def cancel(self, run: Run, config: GlobalConfig) -> None:
        if workspace := self._workspaces.known(run.launched.project.group):
            for pipeline in self._pipelines(run, config, workspace):
                if pipeline.status not in _ENDINGS:
                    self._gitlab(config).cancel_pipeline(workspace.project_id, pipeline.id)
