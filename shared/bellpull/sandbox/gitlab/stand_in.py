"""The GitLab stand-in as the sandbox and the tests use it, with controls that a real GitLab lacks."""

import re
import secrets
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self

from starlette.types import Receive, Scope, Send

from ..local.repository import LocalRepository
from ..server import BackgroundServer
from . import importing, job_variables, pipelines, runner, seed
from .app import SUB_PATH, build_app
from .ci_runners import CiRunner
from .faults import ApiCall, Fault, RateLimit, RateLimits
from .instance import Instance
from .model import FINAL_STATUSES, CiJob, Json, OAuthApplication, Project, User
from .policies import Policies
from .webhooks import Delivery, Sink


class GitLabStandIn:
    """Serves a seeded GitLab at `url` while it is entered. Its files go below `root`."""

    def __init__(
        self,
        root: Path,
        *,
        clock: Callable[[], float] = time.time,
        run_jobs: bool = True,
        job_environment: Mapping[str, str] | None = None,
    ) -> None:
        self._server = BackgroundServer(self._serve)
        self.url = self._server.url + SUB_PATH
        self._gitlab = Instance(root.resolve(), self.url, clock, run_jobs, job_environment or {})
        self._app = build_app(self._gitlab)
        self.calls: list[ApiCall] = self._gitlab.calls
        self.deliveries: list[Delivery] = self._gitlab.webhooks.log
        self.quick_actions: list[tuple[str, str]] = self._gitlab.quick_actions
        """The username and line of every quick action that was recognised, applied or not."""
        self.job_environment: dict[str, str] = self._gitlab.job_environment
        seed.populate(self._gitlab)
        self._gitlab.take_snapshot()

    def __enter__(self) -> Self:
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._end_jobs()
        self._server.stop()
        self._gitlab.webhooks.close()

    def reset(self) -> None:
        """Go back to the last snapshot, at first the seeded state. Only `webhook_sink` is kept."""
        self._end_jobs()
        with self._gitlab.transaction():
            self._gitlab.restore_snapshot()

    def snapshot(self) -> None:
        """Make the present state the one that `reset()` goes back to."""
        with self._gitlab.transaction():
            self._gitlab.take_snapshot()

    @property
    def premium(self) -> bool:
        """Whether GitLab has a paid tier.

        Without it group hooks never fire, and an item has one assignee and one reviewer.
        """
        return self._gitlab.premium

    @premium.setter
    def premium(self, value: bool) -> None:
        self._gitlab.premium = value

    @property
    def service_accounts_available(self) -> bool:
        return self._gitlab.service_accounts_available

    @service_accounts_available.setter
    def service_accounts_available(self, value: bool) -> None:
        self._gitlab.service_accounts_available = value

    @property
    def runner_online(self) -> bool:
        return any(each.online for each in self._gitlab.runners)

    @runner_online.setter
    def runner_online(self, value: bool) -> None:
        self.set_runners(CiRunner(online=value))

    def use_external_authorization(self) -> None:
        """Turn external authorization on, with its default setting, which refuses deploy tokens."""
        self._gitlab.external_authorization = True

    def set_execution_policies(self, group: str, **policies_by_kind: list[Json]) -> None:
        """Set a group's execution policies.

        The kinds are `pipeline` and `scan`, and each policy is as in GitLab's `policy.yml`.
        """
        with self._gitlab.transaction():
            found = self._gitlab.state.group(group)
            if found is None:
                raise LookupError(f"There is no group {group}.")
            found.execution_policies = policies_by_kind

    def use_id_token_issuer(self, url: str) -> None:
        self._gitlab.id_token_issuer = url

    def set_runners(self, *runners: CiRunner) -> None:
        with self._gitlab.transaction():
            self._gitlab.runners = list(runners)
            runner.start_pending(self._gitlab)

    @property
    def webhook_sink(self) -> Sink | None:
        """A function that takes each delivery in place of HTTP, before the causing call is answered."""
        return self._gitlab.webhooks.sink

    @webhook_sink.setter
    def webhook_sink(self, sink: Sink | None) -> None:
        self._gitlab.webhooks.sink = sink

    def use_object_storage(self) -> None:
        """Answer the download of an upload with a redirect, as GitLab.com does."""
        self._gitlab.object_storage = True

    @property
    def policies(self) -> Policies:
        return self._gitlab.policies

    def make_admin(self, username: str) -> None:
        self._user(username).admin = True

    def purge_deleted_projects(self) -> None:
        """Let the 30 days pass for which a deleted project is kept."""
        with self._gitlab.transaction():
            state = self._gitlab.state
            state.projects = {key: each for key, each in state.projects.items() if not each.deleted_on}

    def delay_access(self) -> None:
        """Make new project roles take effect only after `recalculate_access`. They are listed at once."""
        self._gitlab.access_lags = True

    def recalculate_access(self) -> None:
        with self._gitlab.transaction():
            for project in self._gitlab.state.projects.values():
                project.stale_roles.clear()

    def disable_failing_hooks(self) -> None:
        """Pause a hook after its fourth failure in a row, as GitLab.com does."""
        self._gitlab.webhooks.auto_disable = True

    def wait_for_deliveries(self, timeout: float = 30) -> None:
        self._gitlab.webhooks.wait_until_idle(timeout)

    def redeliver(self, delivery: Delivery) -> None:
        with self._gitlab.transaction():
            self._gitlab.webhooks.resend(delivery)

    def fail(
        self,
        method: str,
        path_regex: str,
        *,
        status: int = 500,
        times: int | None = 1,
        after_effect: bool = False,
        headers: Mapping[str, str] | None = None,
        username: str | None = None,
        message: str | None = None,
    ) -> None:
        """Answer `status` where the pattern is found in the path. With `after_effect`, do the work first."""
        path = re.compile(path_regex)
        fault = Fault(method.upper(), path, status, times, after_effect, headers or {}, username, message)
        self._gitlab.faults.append(fault)

    def clear_faults(self) -> None:
        self._gitlab.faults.clear()

    def set_rate_limits(
        self, *, general: int | None = None, notes: int | None = None, pipelines: int | None = None
    ) -> None:
        """Set the rate limits, each as a count per minute."""
        self._gitlab.limits = RateLimits(RateLimit(general), RateLimit(notes), RateLimit(pipelines))

    def use_free_plan_limits(self) -> None:
        """Enforce the rate limits of GitLab.com's Free plan, until `set_rate_limits` replaces them."""
        self._gitlab.limits = RateLimits.of_free_plan()

    def add_user(self, username: str, *, bot: bool = False) -> int:
        """Add a user who is a member of nothing, and return the id. The token is `sandbox-<username>`."""
        with self._gitlab.transaction():
            return seed.add_account(self._gitlab, username, bot=bot).id

    def import_repository(self, source: LocalRepository) -> None:
        """Add a copy of a repository on this machine, as the project `source.project`."""
        with self._gitlab.transaction():
            users = {name: self._user(name) for name in ("developer", "contractor")}
            importing.import_repository(self._gitlab, source, self._project("acme/vault").parent, users)

    def block_user(self, username: str) -> None:
        self._user(username).state = "blocked"

    def user_id(self, username: str) -> int:
        return self._user(username).id

    def project_id(self, path: str) -> int:
        return self._project(path).id

    def add_oauth_application(self, redirect_uri: str) -> tuple[str, str]:
        client_id, secret = secrets.token_hex(32), f"gloas-{secrets.token_hex(32)}"
        self._gitlab.state.oauth_applications[client_id] = OAuthApplication(secret, redirect_uri)
        return client_id, secret

    def id_token(self, pipeline_id: int, audience: str | list[str]) -> str:
        with self._gitlab.transaction():
            pipeline = self._gitlab.state.pipelines[pipeline_id]
            return job_variables.id_token(self._gitlab, pipeline, pipeline.jobs[0], audience)

    def job_definitions(self, pipeline_id: int) -> dict[str, Json]:
        """Return each job's image, tags, timeout and script from the CI file, with inputs filled in."""
        return {job.name: job.definition for job in self._gitlab.state.pipelines[pipeline_id].jobs}

    def set_pipeline_status(self, pipeline_id: int, status: str, reason: str = "script_failure") -> None:
        with self._gitlab.transaction():
            runner.force_status(self._gitlab, self._gitlab.state.pipelines[pipeline_id], status, reason)

    def set_job_log(self, pipeline_id: int, log: str) -> None:
        """Set the log of a job whose script the test has run itself."""
        self._gitlab.state.pipelines[pipeline_id].jobs[0].log = log

    def wait_for_pipeline(self, pipeline_id: int, timeout: float = 60) -> str:
        """Wait for a pipeline to end, and return its final status."""
        with self._gitlab.changed:
            pipeline = self._gitlab.state.pipelines[pipeline_id]
            if not self._gitlab.changed.wait_for(lambda: pipeline.status in FINAL_STATUSES, timeout):
                raise TimeoutError(f"Pipeline {pipeline_id} is still {pipeline.status}.")
            return pipeline.status

    def kill_job(self, pipeline_id: int) -> None:
        """Lose the runner: the job dies with no chance to report, and the pipeline fails."""
        with self._gitlab.transaction():
            pipeline = self._gitlab.state.pipelines[pipeline_id]
            if pipeline.status not in FINAL_STATUSES:
                runner.force_status(self._gitlab, pipeline, "failed", "runner_system_failure")
                runner.start_pending(self._gitlab)

    def add_pipeline(
        self,
        project_path: str,
        ref: str,
        *,
        username: str,
        status: str,
        jobs: Mapping[str, tuple[str, str]],
        merge_request_iid: int | None = None,
    ) -> int:
        """Record a project's own pipeline without running it. `jobs` maps a name to its status and log."""
        gitlab = self._gitlab
        with gitlab.transaction():
            project = self._project(project_path)
            request = None if merge_request_iid is None else project.merge_requests[merge_request_iid]
            sha = request.sha if request else gitlab.repository(project).resolve(ref)
            if sha is None:
                raise LookupError(f"{project_path} has no ref {ref}.")
            pipeline = pipelines.draft(gitlab, project, self._user(username), ref, sha, "push")
            if request:
                # The API shows this ref, while the webhook shows the source branch.
                pipeline.ref = f"refs/merge-requests/{request.iid}/head"
                pipeline.source, pipeline.merge_request = "merge_request_event", request
            for name, (job_status, log) in jobs.items():
                pipeline.jobs.append(CiJob(gitlab.state.next_id("job"), name, "test", {}, log=log))
                runner.set_job_status(gitlab, pipeline.jobs[-1], job_status)
            pipelines.save(gitlab, pipeline)
            runner.set_status(gitlab, pipeline, status)
            return pipeline.id

    def add_bridge(self, pipeline_id: int, name: str, downstream_id: int) -> None:
        """Record a job that has started another pipeline, and has taken on its status."""
        with self._gitlab.transaction():
            state = self._gitlab.state
            started = state.pipelines[downstream_id]
            job = CiJob(state.next_id("job"), name, "test", {}, status=started.status)
            state.pipelines[pipeline_id].bridges.append((job, started))

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    def _end_jobs(self) -> None:
        with self._gitlab.transaction():
            self._gitlab.runners = []
            # Marked first and quietly, so that their deaths send no events.
            for pipeline in self._gitlab.state.pipelines.values():
                for job in pipeline.jobs:
                    if job.status in ("running", "canceling"):
                        job.status = "canceled"
        self._gitlab.processes.kill_all()

    def _user(self, username: str) -> User:
        if user := self._gitlab.state.user_named(username):
            return user
        raise LookupError(f"There is no user {username}.")

    def _project(self, path: str) -> Project:
        if project := self._gitlab.state.project(path):
            return project
        raise LookupError(f"There is no project {path}.")
