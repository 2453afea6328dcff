"""Commits a run's changes and opens their merge request. Repeating a step never makes a duplicate."""

from functools import cached_property, partial

from bellpull.catalog.view import PlaceConfig
from bellpull.changes import commits, policy, proposal, push_rules, skip_ci, wording
from bellpull.changes.contents import Contents
from bellpull.changes.handed_in import Changes
from bellpull.changes.placing import Placer, Placing, require_unprotected, target_of
from bellpull.changes.start_branch import remember, reserve_branch
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.disclosure import Disclosure
from bellpull.domain import Resource
from bellpull.errors import MAX_TRIES, PassingFault, Refused
from bellpull.runners.base import JOB_CANCELLED
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.store.publications import Naming, Publication, Separation
from bellpull.store.records import Run
from bellpull.store.store import Store

_TRIES_FOR_NEW_BRANCH = 9  # About nine minutes.


def changes_of(store: Store, run: Run) -> Changes:
    return Changes.unpack(store.changes.get(run.id, run.change_parts))


def checked_out_merge_request(gitlab: GitLab, launch: Launch) -> Item | None:
    number = launch.checked_out_merge_request
    return gitlab.item(launch.project.id, Resource(kind="merge_request", iid=number)) if number else None


class Publisher:
    """One try at publishing. It remembers how far it got, so that a failure can be told truthfully."""

    def __init__(self, services: Services, run: Run) -> None:
        self._services, self._run = services, run
        self._launch = run.launched
        self._project_id = self._launch.project.id
        self._is_repeat = run.may_have_posted
        self._changes: Changes | None = None
        self._checked_out: Item | None = None
        self._skipped_ci: skip_ci.SkippedCi | None = None
        self._own_commit: str | None = None
        self._stored_naming = run.naming
        self._has_pushed_now = False
        self._own_merge_request: Item | None = None
        self._is_marked_unpushed = run.nothing_pushed
        self._may_have_committed = run.may_have_pushed
        """Whether there may be a commit that this try does not know of."""

    def publish(self) -> Publication:
        """Publish the changes, and return the outcome.

        A fault that a retry may cure is raised. After the last try, `explain` gives the outcome instead.
        """
        try:
            return self._in_full(self._publish())
        except Refused as refusal:
            return self.explain(refusal)
        except PassingFault:
            # Record whether nothing was pushed, since the last try may be unable to ask GitLab.
            self._mark_unpushed(not (self._may_have_committed or self._own_commit))
            raise

    def _mark_unpushed(self, is_so: bool) -> None:
        if is_so != self._is_marked_unpushed:
            self._services.store.runs.record(self._run.id, None, nothing_pushed=is_so)
            self._is_marked_unpushed = is_so

    def explain(self, error: Exception) -> Publication:
        return self._in_full(self._outcome_after(error))

    def _in_full(self, outcome: Publication) -> Publication:
        outcome = wording.with_reasons(outcome, self._separation, self._changes)
        outcome = wording.with_unused(outcome, self._stored_naming, self._changes)
        return wording.with_left_out(skip_ci.with_notice(outcome, self._skipped_ci), self._changes)

    def _outcome_after(self, error: Exception) -> Publication:
        if self._own_commit and self._own_merge_request:
            return wording.offered(self._own_commit, self._own_merge_request)
        if self._own_commit:
            return wording.on_branch(self._run, self._own_commit, self._own_branch, error)
        if self._may_have_committed:
            return wording.unknown(self._run, error)
        shows_patch = isinstance(error, wording.Withheld) and self._disclosure.patch_in_answer()
        return wording.not_committed(self._run, error, self._changes, shows_patch=shows_patch)

    @cached_property
    def _config(self) -> PlaceConfig:
        return self._services.config(self._launch.project.path)

    @cached_property
    def _disclosure(self) -> Disclosure:
        return Disclosure.of(self._services, self._run)

    @property
    def _handed_in(self) -> Changes:
        if self._changes is None:
            self._changes = changes_of(self._services.store, self._run)
        return self._changes

    @cached_property
    def _answer(self) -> str:
        final = self._services.store.final_checkpoints.get(self._run.id)
        return final.text if final else ""

    @property
    def _naming(self) -> Naming:
        if self._stored_naming:
            return self._stored_naming
        naming = proposal.name(self._disclosure, self._config, self._run, self._handed_in, self._answer)
        if not self._services.store.runs.record(self._run.id, None, unless=("naming",), naming=naming):
            raise PassingFault("Another try has named the changes.")
        self._stored_naming = naming
        return naming

    def _replace_naming(self, naming: Naming) -> None:
        self._stored_naming = naming
        self._services.store.runs.record(self._run.id, None, naming=naming)

    @property
    def _separation(self) -> Separation | None:
        return self._stored_naming.separation if self._stored_naming else None

    def _check_earlier_naming(self) -> None:
        """Name the changes again if an earlier try's words may no longer be published.

        The project may have been made public since. A pushed branch keeps its name.
        """
        earlier = self._run.naming
        if earlier is None or proposal.may_keep(self._disclosure, earlier):
            return
        naming = proposal.name(self._disclosure, self._config, self._run, self._handed_in, self._answer)
        kept = {"branch": earlier.branch, "separation": earlier.separation}
        self._replace_naming(naming.model_copy(update=kept) if self._own_commit else naming)

    @cached_property
    def _proposal(self) -> proposal.Proposal:
        return proposal.propose(self._disclosure, self._run, self._naming, self._handed_in, self._answer)

    @property
    def _own_branch(self) -> str:
        return self._naming.branch

    @property
    def _manager(self) -> GitLab:
        return self._services.gitlab_manager(self._config)

    @property
    def _account(self) -> GitLab:
        return self._services.gitlab.acting_as(self._launch.service_account.username)

    @property
    def _is_from_fork(self) -> bool:
        return self._checked_out is not None and self._checked_out.source_project_id != self._project_id

    def _publish(self) -> Publication:
        changes = self._handed_in
        if not (changes.git or changes.files or changes.problem):
            return wording.NOTHING
        self._require_uncancelled()
        item = self._checked_out = checked_out_merge_request(self._manager, self._launch)
        if not self._config.merged.run_pipelines:
            self._skipped_ci = skip_ci.skipped_ci_for(self._manager, self._run)
        # What an earlier try did stands, even if the rights to do it are gone by now.
        if self._is_repeat and (added := self._read_earlier_tries()):
            return added
        contents = policy.check(self._services, self._config, self._run, changes, item, self._disclosure)
        self._check_earlier_naming()
        self._has_pushed_now = not self._own_commit
        if not self._own_commit:
            placed = self._place(contents)
            if isinstance(placed, Publication):
                return placed
            self._keep_separation(placed.separation)
            self._own_commit = self._commit_on_own_branch(placed.contents)
        target = target_of(self._launch, item, contents)
        opened = self._own_merge_request = self._own_merge_request or self._merge_request(target)
        remember(self._services.store, self._run, self._own_branch, opened, self._separation)
        return wording.offered(self._own_commit, opened)

    def _require_uncancelled(self) -> None:
        """Refuse to publish for a job that was cancelled.

        The run API takes a result even when the runner cannot be asked. The check is made only until the
        changes are named, since until then there can be no commit.
        """
        runner, workload = self._services.runners[self._launch.runner], self._run.running_workload
        if workload and not self._run.naming and runner.was_cancelled(self._run, self._config, workload):
            self._may_have_committed = False
            raise Refused(JOB_CANCELLED)

    def _read_earlier_tries(self) -> Publication | None:
        """Find out what earlier tries made.

        Return the outcome if the commit is on the merge request's own branch, which leaves nothing to do.
        """
        item = self._checked_out
        if item and item.source_branch and not self._is_from_fork:
            sha = commits.find(self._manager, self._run, item.source_branch)
            if sha:
                return wording.added(self._run, sha, item)
        self._own_commit = commits.find(self._manager, self._run, self._own_branch)
        self._may_have_committed = False
        if self._own_commit:
            found = self._manager.merge_requests_from(self._project_id, self._own_branch, "all")
            self._own_merge_request = found[0] if found else None
        return None

    def _keep_separation(self, separation: Separation | None) -> None:
        """Store the reason before the push, since a later try may be the one that tells the thread."""
        if separation != self._naming.separation:
            self._replace_naming(self._naming.model_copy(update={"separation": separation}))

    def _commit(self, branch: str, contents: Contents, *, is_new: bool) -> str:
        config, text, account = self._config, self._proposal, self._launch.service_account.username
        author = commits.author_of(self._account, config.email_of(account))
        message = commits.message(
            self._run,
            text.title,
            text.commit_body if is_new else text.follow_up_body,
            run_pipelines=config.merged.run_pipelines,
            signed_off_by=author if config.merged.sign_off else None,
        )
        if contents.parents[0] != self._run.head_sha and not (
            config.merged.run_pipelines or self._skipped_ci
        ):
            # The newer parent may have brought the project's first CI file.
            on_parent = self._run.model_copy(update={"head_sha": contents.parents[0]})
            self._skipped_ci = skip_ci.skipped_ci_for(self._manager, on_parent)
        self._mark_unpushed(False)
        self._may_have_committed = True
        try:
            return commits.commit(self._services, self._run, contents, branch, message, author, is_new=is_new)
        except Refused as refusal:
            # A commit whose call timed out in an earlier try may have landed just now, and be in the way.
            if sha := commits.find(self._manager, self._run, branch):
                return sha
            self._may_have_committed = False
            raise push_rules.explained(refusal, account) from None

    def _place(self, contents: Contents) -> Publication | Placing:
        """Commit on the branch of the open merge request, or return how to offer the changes in a draft."""
        placer = Placer(self._manager, self._run, self._checked_out, contents)
        return placer.off_the_branch() or placer.add_to_branch(
            self._account, partial(self._commit, is_new=False), lambda: self._skipped_ci
        )

    def _commit_on_own_branch(self, contents: Contents) -> str:
        require_unprotected(self._manager, self._project_id, self._own_branch)
        reserve_branch(self._services.store, self._launch, self._own_branch)
        return self._commit(self._own_branch, contents, is_new=True)

    def _merge_request(self, target: str | None) -> Item:
        item, beside = self._checked_out, self._separation and self._separation.beside
        if beside and item and item.state != "opened":  # It ended between two tries.
            raise Refused(f"It would repeat the commits of !{beside}, which is {item.state} by now.")
        title, description = self._proposal.title, self._proposal.description
        if self._skipped_ci:
            self._skipped_ci.check_merge_request()
            if self._skipped_ci.by_title:
                title += f" {skip_ci.SKIP_CI}"
            description += f"\n\n{self._skipped_ci.notice}"
        try:
            return self._account.create_merge_request(
                self._project_id,
                source_branch=self._own_branch,
                target_branch=target,
                title=f"Draft: {title}",
                description=description,
                assignee_id=self._launch.user.id,
                remove_source_branch=True,
                squash=True if self._skipped_ci and self._skipped_ci.wants_squash else None,
            )
        except Refused as refusal:
            # GitLab looks for the branch in a cached list, which a background job renews after the push.
            # Its words are in the account's language, so only the field's name is read.
            if refusal.status == 400 and "source_branch" in str(refusal):
                message = "GitLab does not list the pushed branch yet."
                # Faults before the push may have used up the usual tries.
                tries = MAX_TRIES if self._has_pushed_now else _TRIES_FOR_NEW_BRANCH
                raise PassingFault(message, max_tries=tries) from refusal
            raise
