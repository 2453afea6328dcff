"""Asks the runner about a job that the gateway has not heard from."""

from dataclasses import dataclass

from bellpull.cli.doctor.live.target import CheckTarget
from bellpull.cli.doctor.live.waiting import Broken
from bellpull.clients.aws import AwsRefused, aws_faults
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.runners.gitlab.availability import runner_obstacle
from bellpull.store.records import Workload

_LOG_BYTES = 8_000
_LOG_PREFIX = "bellpull: "


@dataclass(frozen=True)
class JobView:
    target: CheckTarget
    workload: Workload

    def has_begun(self) -> bool:
        if self.target.on_codebuild:
            return self._build_has_begun()
        gitlab, place = self.target.manager, (self.target.workspace.id, int(self.workload.id))
        pipeline = gitlab.pipeline(*place)
        if pipeline and pipeline.status == "failed":
            return any(job.failure_reason == "script_failure" for job in gitlab.failed_jobs(*place))
        return pipeline is not None and pipeline.status in ("running", "success")

    def _build_has_begun(self) -> bool:
        try:
            with aws_faults("CodeBuild"):
                builds = self.target.stack.client("codebuild").batch_get_builds(ids=[self.workload.id])
        except AwsRefused:
            return False  # Without the right to look, the claim shows it.
        return any(
            "BUILD" in (build.get("currentPhase"), *(each["phaseType"] for each in build.get("phases", ())))
            for build in builds["builds"]
        )

    def require_runner(self) -> None:
        target, workspace = self.target, self.target.workspace
        if target.on_codebuild:
            return
        tags, own_tags = target.config.settings.runner.tags, target.place.environment.runner_tags
        branch = workspace.default_branch or "main"
        found = runner_obstacle(target.manager, workspace.id, branch, tags, own_tags)
        if found and found.is_certain:
            raise Broken(found.detail, found.fix)

    def error_line(self) -> str:
        """Return the job script's last line in the log of a pipeline that has failed."""
        gitlab, project_id = self.target.manager, self.target.workspace.id
        if not self.target.on_codebuild:
            with suppress_refusal(403, 404):
                for job in gitlab.failed_jobs(project_id, int(self.workload.id))[:1]:
                    _, prefix, rest = gitlab.log_tail(project_id, job.id, _LOG_BYTES).rpartition(_LOG_PREFIX)
                    return rest.partition("\n")[0].strip() if prefix else ""
        return ""
