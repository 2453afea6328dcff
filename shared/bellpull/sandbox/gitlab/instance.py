"""The one object that every part of the stand-in works on."""

import pickle
import shutil
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from .ci_runners import CiRunner
from .faults import ApiCall, Fault, RateLimits
from .git import Repository
from .id_tokens import Issuer
from .model import Project, State
from .policies import Policies
from .processes import Processes
from .webhooks import Webhooks


class Instance:
    def __init__(
        self,
        root: Path,
        url: str,
        clock: Callable[[], float],
        run_jobs: bool,
        job_environment: Mapping[str, str],
    ) -> None:
        self.root = root
        self.url = url
        self.clock = clock
        self.run_jobs = run_jobs
        self.job_environment = dict(job_environment)
        self.state = State()
        self.webhooks = Webhooks(url, clock)
        self.issuer = Issuer()
        self.processes = Processes(root / "jobs")
        self.calls: list[ApiCall] = []
        self.faults: list[Fault] = []
        self.quick_actions: list[tuple[str, str]] = []
        self.branch_missed_at: float | None = None
        """When a check last failed to find a pushed branch in the cached list of branch names."""
        self.changed = threading.Condition()
        self._repositories: dict[int, Repository] = {}
        self._snapshot = b""
        self._reset_switches()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Hold the lock, and send the events afterwards, so that their receiver may call back."""
        deliveries = []
        try:
            with self.changed:
                try:
                    yield
                finally:
                    deliveries = self.webhooks.take_outbox()
                    self.changed.notify_all()
        finally:
            self.webhooks.dispatch(deliveries)

    def today(self) -> str:
        return datetime.fromtimestamp(self.clock(), UTC).date().isoformat()

    def has_expired(self, expires_at: str | None) -> bool:
        """Return whether a token has expired. Expiry is a date: a token stops as that day begins."""
        return expires_at is not None and expires_at[:10] <= self.today()

    def repository(self, project: Project) -> Repository:
        if project.id not in self._repositories:
            self._repositories[project.id] = Repository(self.root / "repositories" / f"{project.id}.git")
        return self._repositories[project.id]

    def cached_branch(self, project: Project, name: str) -> str | None:
        """Return a branch's head, or `None` while its name is missing from GitLab's cached list."""
        if self.uncached_branches.get(project.id, {}).get(name, 0) > self.clock():
            self.branch_missed_at = self.clock()
            return None
        return self.repository(project).branch(name)

    def finish_push_jobs(self) -> None:
        with self.transaction():
            while self.push_jobs:
                self.push_jobs.pop(0)()

    def take_snapshot(self) -> None:
        self._snapshot = pickle.dumps(self.state)
        shutil.rmtree(self.root / "snapshot", ignore_errors=True)
        for repository in self._repositories.values():
            shutil.copytree(repository.path, self.root / "snapshot" / repository.path.name)
            repository.changed = False

    def restore_snapshot(self) -> None:
        self.state = pickle.loads(self._snapshot)  # noqa: S301 - written by this object, and never stored.
        for project_id, repository in list(self._repositories.items()):
            if project_id not in self.state.projects:
                shutil.rmtree(self._repositories.pop(project_id).path, ignore_errors=True)
            elif repository.changed:
                repository.replace_with(self.root / "snapshot" / repository.path.name)
        for record in (self.calls, self.faults, self.quick_actions, self.webhooks.log):
            record.clear()
        self._reset_switches()

    def _reset_switches(self) -> None:
        self.premium = True
        self.access_lags = False
        self.uncached_branches: dict[int, dict[str, float]] = {}
        """For each project, the pushed branches and the time at which each joins the cached list."""
        self.push_jobs: list[Callable[[], None]] = []
        self.branch_missed_at = None
        self.policies = Policies()
        self.service_accounts_available = True
        self.external_authorization = False
        self.runners = [CiRunner()]
        self.id_token_issuer: str | None = None
        self.object_storage = False
        self.limits = RateLimits()
        self.webhooks.auto_disable = False
