"""Where a run's changes go. Every step can be repeated without making a second of anything."""

from fnmatch import fnmatchcase

from bellpull.catalog.view import ConfigView
from bellpull.changes import commits, policy
from bellpull.changes.handed_in import Changes
from bellpull.clients.gitlab_models import Item
from bellpull.domain import Project, Resource
from bellpull.errors import BellpullError, Refused
from bellpull.markdown import code_span
from bellpull.services import Services
from bellpull.store.records import Publication, Work, Workflow
from bellpull.store.store import Store

_NAMED_PATHS = 10


def changes_of(store: Store, workflow: Workflow) -> Changes:
    return Changes.unpack(store.changes.get(workflow.id, workflow.change_parts))


def open_work(
    services: Services, config: ConfigView, project: Project, thread_key: str | None
) -> Work | None:
    """What an earlier run of the thread made in this project, while its merge request is open."""
    work = services.store.thread_work.get(thread_key) if thread_key else None
    if work is None or work.project_id != project.id:
        return None
    item = services.gitlab_manager(config).item(
        project.id, Resource(kind="merge_request", iid=work.merge_request_id)
    )
    return work if item and item.state == "opened" else None


def failed(workflow: Workflow, error: Exception, changes: Changes | None = None) -> Publication:
    why = " ".join(str(error).split()) if isinstance(error, BellpullError) else "Bellpull failed on them."
    note = f"**The changes were not committed.** {why}"
    if changes:
        paths = changes.paths
        named = ", ".join(code_span(path[:200]) for path in paths[:_NAMED_PATHS])
        note += f" They touch {named}{' and more' if len(paths) > _NAMED_PATHS else ''}."
    if changes is None or changes.patch:
        kept = "Part of their patch" if changes and changes.patch_is_partial else "Their patch"
        note += f" {kept} is kept: `bellpull runs patch {workflow.id}`."
    return Publication(note=note)


def publish(services: Services, workflow: Workflow) -> Publication:
    changes = changes_of(services.store, workflow)
    try:
        return _Publisher(services, workflow, changes).publish()
    except Refused as refusal:
        return failed(workflow, refusal, changes)


class _Publisher:
    def __init__(self, services: Services, workflow: Workflow, changes: Changes) -> None:
        self._services, self._workflow, self._changes = services, workflow, changes
        self._launch = launch = workflow.launched
        self._project_id = launch.project.id
        self._config = services.config(launch.project.path)
        self._manager = services.gitlab_manager(self._config)
        self._account = services.gitlab.acting_as(launch.service_account.username)
        self._own_branch = f"bellpull/{workflow.id[:12]}"
        # A merged results pipeline never sees the commit's message, but it does see the title.
        self._skips_by_title = launch.project.has_merged_results_pipelines and not self._config.run_pipelines

    def publish(self) -> Publication:
        base = policy.check(self._manager, self._workflow, self._changes)
        item = self._checked_out_merge_request()
        sha = self._earlier_commit(self._own_branch)
        if item is None:
            return self._offer_separately(sha or self._commit_on_own_branch(base), self._launch.source_branch)
        is_shared = item.state == "opened" and item.source_project_id == self._project_id
        if is_shared and not sha and (added := self._add_to(item, base)):
            url = f"{self._launch.project.web_url}/-/commit/{added}"
            note = f"I added [a commit]({url}) to [!{item.iid}]({item.web_url})."
            return Publication(note=note, commit=added, merge_request_url=item.web_url)
        target = item.source_branch if is_shared else item.target_branch
        return self._offer_separately(sha or self._commit_on_own_branch(base), target)

    def _checked_out_merge_request(self) -> Item | None:
        launch = self._launch
        number = launch.continues.merge_request_id if launch.continues else launch.merge_request_id
        return (
            self._account.item(self._project_id, Resource(kind="merge_request", iid=number))
            if number
            else None
        )

    def _offer_separately(self, sha: str, target: str | None) -> Publication:
        opened = self._merge_request(target)
        if self._workflow.thread_key:
            work = Work(
                project_id=self._project_id,
                branch=self._own_branch,
                merge_request_id=opened.iid,
                asked_in=self._launch.merge_request_id,
                started_from=self._launch.source_branch,
            )
            self._services.store.thread_work.put(self._workflow.thread_key, work)
        note = f"The changes are in the draft merge request [!{opened.iid}]({opened.web_url})."
        return Publication(note=note, commit=sha, merge_request_url=opened.web_url)

    def _earlier_commit(self, branch: str) -> str | None:
        return commits.find(self._account, self._workflow, branch) if self._workflow.tries > 1 else None

    def _commit(self, branch: str, base: str, start_sha: str | None = None) -> str:
        message = commits.message(self._workflow, run_pipelines=self._config.run_pipelines)
        actions = list(commits.actions(self._changes, base))
        return self._account.commit(self._project_id, branch, message, actions, start_sha=start_sha)

    def _add_to(self, item: Item, base: str) -> str | None:
        """Commit on a merge request's branch. Any Developer may push to one that is not protected."""
        name = item.source_branch or ""
        if earlier := self._earlier_commit(name):
            return earlier
        if self._skips_by_title and commits.SKIP_CI not in item.title:
            return None
        branch = self._account.branch(self._project_id, name)
        if (
            branch is None
            or branch.protected
            or branch.commit.id != base
            or name == self._launch.project.default_branch
        ):
            return None
        try:
            return self._commit(name, base)
        except Refused as refusal:
            if refusal.status not in (400, 403):
                raise
            return None  # It has moved or been protected in this very moment.

    def _commit_on_own_branch(self, base: str) -> str:
        if any(
            fnmatchcase(self._own_branch, rule) for rule in self._manager.protected_patterns(self._project_id)
        ):
            raise Refused(f"A new branch {self._own_branch} would be protected in this project.")
        return self._commit(self._own_branch, base, start_sha=base)

    def _merge_request(self, target: str | None) -> Item:
        if self._workflow.tries > 1 and (
            found := self._account.merge_requests_from(self._project_id, self._own_branch, "all")
        ):
            return found[0]
        title = commits.title(self._launch)
        description = f"{title}.\n\nAn agent wrote them: review with care. Run `{self._workflow.id}`."
        if self._skips_by_title:
            title += f" {commits.SKIP_CI}"
            description += f" Remove `{commits.SKIP_CI}` from the title before merging."
        return self._account.create_merge_request(
            self._project_id,
            source_branch=self._own_branch,
            target_branch=target,
            title=f"Draft: {title}",
            description=description,
            remove_source_branch=True,
        )
