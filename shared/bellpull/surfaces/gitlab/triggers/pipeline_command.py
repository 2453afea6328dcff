"""`run pipeline`, said to an account on a merge request: start the CI that was held back, with no agent."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import urlencode

from bellpull.batches import Message
from bellpull.catalog.view import PlaceConfig
from bellpull.changes import shared_ci, skip_ci, start_ci
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Commit, Item, Note
from bellpull.domain import Project, Record, Resource, Role, User, run_id_for
from bellpull.errors import FlowError, Refused
from bellpull.identity.membership import grant_membership, require_access
from bellpull.identity.push_rights import may_push
from bellpull.markdown import code_span, neutralise
from bellpull.services import Services
from bellpull.surfaces.gitlab import resolving
from bellpull.surfaces.gitlab.authorship import authors_text
from bellpull.surfaces.gitlab.events import NoteEvent
from bellpull.surfaces.gitlab.loose_ends import NO_JOBS, NO_PIPELINE
from bellpull.surfaces.gitlab.request import ThreadContext
from bellpull.surfaces.gitlab.thread import NoteThread
from bellpull.surfaces.gitlab.triggers.repairs import run_that_made
from bellpull.surfaces.replies import reply_once

# GitLab makes a push's pipelines in the background, and tells nobody when it makes none.
_CHECK_AFTER_SECONDS = 120
_MAX_LOOKS = 5
_MOVED = "The branch has moved since you wrote this. Read the new changes, then ask again."


class _Check(Record):
    """A delayed check of whether the empty commit got a pipeline."""

    place: ThreadContext
    iid: int
    sha: str
    look: int = 1
    project_path: str = ""
    person: User | None = None
    """Who gave the command. An earlier release did not say."""


def act_id_for(project_id: int, note_id: int) -> str:
    return run_id_for("run pipeline", project_id, note_id)


def run_pipeline(
    services: Services, event: NoteEvent, account: User, parent: str, discussion_id: str, note: Note
) -> None:
    config = services.config_for_screening(event.project.path_with_namespace)
    place = ThreadContext(
        run_id=act_id_for(event.project_id, note.id),
        account=account.username,
        project_id=event.project_id,
        parent=parent,
        # A plain comment on a commit or snippet takes no reply.
        discussion_id=discussion_id if event.resource else None,
    )
    command = _PipelineCommand(services, config, event, account, note, place)
    thread = NoteThread(services.gitlab.acting_as(account.username), place)

    def act_and_reply(may_have_posted: bool) -> None:
        command.join_project()
        if not (may_have_posted and thread.find("progress")):
            try:
                services.config(config.path)  # It refuses settings that this release does not know.
                text = command.start()
            except Refused as refusal:
                text = f"{NO_PIPELINE} {refusal}"
            thread.post("progress", neutralise(text))
        resolving.after_command(services, config.path, place, note.author)

    reply_once(services.store.command_replies, place.run_id, services.clock(), act_and_reply)


def check_pipeline(services: Services, message: Message) -> None:
    """Correct the reply if the empty commit started no jobs."""
    check = _Check.model_validate(message["check"])
    gitlab, project_id = services.gitlab.acting_as(check.place.account), check.place.project_id
    item = gitlab.item(project_id, Resource(kind="merge_request", iid=check.iid))
    if item is None or item.source_branch is None:
        return
    if item.sha != check.sha:
        # Either a later push has made the check moot, or GitLab has not got round to this push yet.
        branch = gitlab.branch(project_id, item.source_branch)
        if branch and branch.commit.id == check.sha and check.look < _MAX_LOOKS:
            _check_later(services, check.model_copy(update={"look": check.look + 1}))
        return
    thread = NoteThread(gitlab, check.place)
    if (outcome := _why_no_jobs(gitlab, check, item)) and (reply := thread.find("progress")):
        thread.edit("progress", reply, f"{NO_JOBS} {check.sha[:8]}, but {outcome}")
        if check.person:
            resolving.after_command(services, check.project_path, check.place, check.person)


def _check_later(services: Services, check: _Check) -> None:
    message = {"kind": "check_pipeline", "check": check.model_dump(mode="json")}
    services.trigger_queue.send(message, delay=_CHECK_AFTER_SECONDS)


def _why_no_jobs(gitlab: GitLab, check: _Check, item: Item) -> str | None:
    pipeline = item.head_pipeline
    # GitLab keeps showing the skipped pipeline of the commit before, until there is another.
    if pipeline is None or pipeline.status == "skipped":
        return (
            "GitLab has run no pipeline for it. Most likely the `rules` of the CI configuration leave no "
            f"jobs for this branch or merge request.\n\n{_about_changes_rules(item)}"
        )
    # GitLab 19 leaves `yaml_errors` empty, so an invalid configuration shows only in this way.
    if pipeline.status != "failed" or pipeline.started_at:
        return None
    failed = f"[its pipeline]({pipeline.web_url}) failed before any job started."
    if not shared_ci.access_error(gitlab, check.place.project_id, check.sha):
        return f"{failed} Its page says why."
    return (
        f"{failed} It ran as {code_span(check.place.account)}, which cannot read a project that the CI "
        "configuration includes.\n\nCI is not held back for this commit, so you can start it as yourself: "
        f'use "Run pipeline" on [the pipelines tab]({item.web_url}/pipelines), or start a '
        f"[new pipeline]({_new_pipeline_url(item)}) for the branch."
    )


@dataclass(frozen=True)
class _PipelineCommand:
    services: Services
    config: PlaceConfig
    event: NoteEvent
    account: User
    note: Note
    place: ThreadContext

    @property
    def _manager(self) -> GitLab:
        return self.services.gitlab_manager(self.config)

    def join_project(self) -> None:
        """Add the account to the project if it has no role there, since otherwise it could not even reply."""
        project_id, own = self.place.project_id, self.services.gitlab.acting_as(self.account.username)
        with suppress(Refused):
            if own.has_access(project_id, Role.GUEST):
                return
            if self._manager.role(project_id, self.account.id) == Role.NONE:
                grant_membership(self._manager, project_id, self.account)
            require_access(own, project_id, Role.GUEST)

    def start(self) -> str:
        """Start CI and return the reply's text, or raise `Refused` with the reason."""
        project, item, branch = self._merge_request()
        commits = self._manager.newest_commits(project.id, branch)
        # What an earlier try did stands, even if the rights to do it are gone by now.
        sha = start_ci.made_for(self.place.run_id, commits)
        if sha is None:
            self._check_request(project, item, branch)
            self._check_head(project, item, commits)
            sha = self._push_empty_commit(project, item, branch, commits[0])
        check = _Check(
            place=self.place, iid=item.iid, sha=sha, project_path=self.config.path, person=self.note.author
        )
        _check_later(self.services, check)
        return (
            f"I pushed [an empty commit]({project.web_url}/-/commit/{sha}), which starts CI for the changes "
            f"as they were when you asked. See [the pipelines]({item.web_url}/pipelines).\n\n"
            + _about_changes_rules(item)
        )

    def _merge_request(self) -> tuple[Project, Item, str]:
        resource = self.event.resource
        if resource is None or resource.kind != "merge_request":
            raise Refused("This is not a merge request. Ask on the one whose CI you want to start.")
        project = self._manager.project(self.place.project_id)
        item = self._manager.item(self.place.project_id, resource)
        if project is None or item is None or item.source_branch is None:
            raise Refused("The merge request is gone.")
        if project.path.lower() != self.event.project.path_with_namespace.lower():
            # The accounts were looked up by the path in the webhook.
            raise Refused("The project has moved since you wrote this.")
        if item.source_project_id != project.id:
            raise Refused("The merge request comes from a fork, and I push nothing to forks.")
        return project, item, item.source_branch

    def _check_request(self, project: Project, item: Item, name: str) -> None:
        try:
            text = authors_text(self._manager, self.note, None)
        except FlowError as error:
            raise Refused(
                f"The note is not as its author left it. {error} Ask again in a new note."
            ) from error
        if text != self.note.body:
            raise Refused("The note has just been edited. Ask again in a new note.")
        if item.state != "opened":
            raise Refused(f"The merge request is {item.state}.")
        branch = self._manager.branch(project.id, name)
        if branch is None:
            raise Refused("The merge request's branch is gone.")
        for user, who in ((self.note.author, "You"), (self.account, "This account")):
            if not may_push(
                self._manager, project.id, branch, user.id, self._manager.role(project.id, user.id)
            ):
                why = "it is protected" if branch.protected else "that takes the Developer role"
                raise Refused(f"{who} may not push to {code_span(name)}: {why}.")

    def _check_head(self, project: Project, item: Item, commits: list[Commit]) -> None:
        if not commits or commits[0].id != self._seen_head(project, item):
            raise Refused(_MOVED)
        head = commits[0]
        # A policy can give a project pipelines with no file of its own.
        if item.head_pipeline is None:
            settings = self._manager.merge_settings(project.id)
            if not skip_ci.has_ci(self._manager, project, settings, head.id):
                raise Refused("The branch has no CI file.")
        if not (skip_ci.skips_ci(head.message) or _title_skips_ci(project, item)):
            raise Refused(
                "CI is not held back for the newest commit. To run it again, use the button on "
                f"[the pipelines tab]({item.web_url}/pipelines)."
            )
        # The pipeline has the account's reach, which anybody's own commit could put to use.
        if run_that_made(self.services, project.id, head) is None:
            raise Refused(_not_mine(by_title=_title_skips_ci(project, item)))

    def _seen_head(self, project: Project, item: Item) -> str | None:
        """Return the merge request's head at the time when the note was written, by GitLab's own clock."""
        written = datetime.fromisoformat(self.note.created_at or "")
        versions = self._manager.versions(project.id, item.iid)
        return next((version.head_commit_sha for version in versions if version.created_at <= written), None)

    def _push_empty_commit(self, project: Project, item: Item, branch: str, head: Commit) -> str:
        username, act_id = self.account.username, self.place.run_id
        account = self.services.gitlab.acting_as(username)
        if _title_skips_ci(project, item):
            account.retitle(self.place.parent, skip_ci.without_marker(item.title))
        try:
            return start_ci.add_empty_commit(
                self.services, username, project, branch, head, act_id, self.note
            )
        except Refused as refusal:
            # A push whose call timed out in an earlier try may have landed just now, and be in the way.
            if sha := start_ci.made_for(act_id, self._manager.newest_commits(project.id, branch)):
                return sha
            if _title_skips_ci(project, item):
                account.retitle(self.place.parent, item.title)
            if refusal.status == 409:
                raise Refused(_MOVED) from refusal
            raise Refused(f"{str(refusal).rstrip('.')}. A commit of your own starts CI too.") from refusal


def _not_mine(*, by_title: bool) -> str:
    first = f"take `{skip_ci.SKIP_CI}` out of the title and " if by_title else ""
    return (
        "It would run with this account's access, so I start CI only for a commit that I have a record of "
        f"making, and the newest is not one. To start CI as yourself, {first}push any commit without "
        f'`{skip_ci.SKIP_CI}`, for example with `git commit --allow-empty -m "Run CI" && git push`.'
    )


def _about_changes_rules(item: Item) -> str:
    """Return the warning that an empty commit skips jobs with `changes` rules.

    A push's branch pipeline compares with the commit before, so it can pass with jobs left out.
    """
    return (
        "A branch pipeline leaves out jobs with `changes` rules for an empty commit. "
        f"If you have such jobs, a [new pipeline]({_new_pipeline_url(item)}) runs them."
    )


def _new_pipeline_url(item: Item) -> str:
    project_url = item.web_url.partition("/-/")[0]
    return f"{project_url}/-/pipelines/new?{urlencode({'ref': item.source_branch})}"


def _title_skips_ci(project: Project, item: Item) -> bool:
    return project.has_merged_results_pipelines and skip_ci.skips_ci(item.title)
