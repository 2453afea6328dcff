"""The GitLab calls about pipelines and their jobs."""

from collections.abc import Mapping

from bellpull.clients.gitlab.lists import log_ends
from bellpull.clients.gitlab.models import (
    Pipeline,
    PipelineJob,
)
from bellpull.clients.gitlab.transport import Transport
from bellpull.errors import PassingFault, Refused


class PipelineCalls(Transport):
    def create_pipeline(self, project_id: int, ref: str, inputs: Mapping[str, str]) -> Pipeline:
        try:
            data = self.call("post", f"/projects/{project_id}/pipeline", ref=ref, inputs=inputs)
        except Refused as refusal:
            # This one rate limit comes as a 400, with no Retry-After. Its window is a minute.
            if "Too many pipelines" in str(refusal):
                raise PassingFault("GitLab's limit on new pipelines is reached.", retry_after=60) from refusal
            raise
        return Pipeline.model_validate(data)

    def pipeline(self, project_id: int, pipeline_id: int) -> Pipeline | None:
        data = self.find(f"/projects/{project_id}/pipelines/{pipeline_id}")
        return Pipeline.model_validate(data) if data else None

    def pipelines_named(self, project_id: int, name: str, username: str) -> list[Pipeline]:
        found = self.call("get", f"/projects/{project_id}/pipelines", name=name, username=username)
        return [Pipeline.model_validate(data) for data in found]

    def cancel_pipeline(self, project_id: int, pipeline_id: int) -> None:
        self.call("post", f"/projects/{project_id}/pipelines/{pipeline_id}/cancel")

    def newest_failed_pipeline(self, project_id: int, ref: str) -> Pipeline | None:
        found = self.call("get", f"/projects/{project_id}/pipelines", ref=ref, status="failed", per_page=1)
        return Pipeline.model_validate(found[0]) if found else None

    def failed_jobs(self, project_id: int, pipeline_id: int, kind: str = "jobs") -> list[PipelineJob]:
        """Return the first page of the jobs that fail a pipeline. `kind` is `bridges` for trigger jobs."""
        return self.first_failed_jobs(project_id, pipeline_id, kind)[0]

    def first_failed_jobs(
        self, project_id: int, pipeline_id: int, kind: str
    ) -> tuple[list[PipelineJob], int]:
        """Return one page of the jobs that fail a pipeline, and how many failed jobs lie beyond it."""
        path, per_page = f"/projects/{project_id}/pipelines/{pipeline_id}/{kind}", 100
        response = self.request("get", path, scope="failed", per_page=per_page)
        jobs = [job for job in map(PipelineJob.model_validate, response.json()) if not job.allow_failure]
        return jobs, max(0, int(response.headers.get("x-total") or 0) - per_page)

    def log_tail(self, project_id: int, job_id: int, max_bytes: int) -> str:
        start, _, end = log_ends(self, project_id, job_id, max_bytes)
        return (start + end)[-max_bytes:].decode(errors="replace")
