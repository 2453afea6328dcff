"""The one issue in which a schedule speaks in a project, and which is the task of its runs there."""

from bellpull.changes.start_branch import adopt, branch_of_task
from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.models import Item
from bellpull.constants import STANDING_ISSUE_MARKER
from bellpull.identity.membership import grant_membership, require_access
from bellpull.store.schedules import ScheduledProject
from bellpull.surfaces.gitlab.request import ThreadContext
from bellpull.surfaces.gitlab.thread import NoteThread
from bellpull.surfaces.schedule import wording
from bellpull.surfaces.schedule.request import ScheduleContext, thread_key
from bellpull.trigger import Resource, Services


def resource_of(issue_id: int) -> Resource:
    return Resource(kind="issue", iid=issue_id)


class StandingIssue:
    def __init__(self, services: Services, context: ScheduleContext) -> None:
        self._store, self._context, self._project_id = services.store, context, context.project_id
        self._rows = services.store.schedules.in_project(context.project_id)
        self._manager = services.gitlab_manager(services.config())
        self._account = services.gitlab.acting_as(context.account.username)

    def find(self) -> Item | None:
        """Return the issue, open or closed, unless there is none yet or somebody has deleted it."""
        number = self._state().issue_id
        return self._manager.item(self._project_id, resource_of(number)) if number else None

    def say(self, text: str, *, may_have_posted: bool) -> None:
        """Post the run's one comment. The issue is made, or opened again, if need be."""
        context = self._context
        grant_membership(self._manager, self._project_id, context.account)
        require_access(self._account, self._project_id)
        issue = self.find() or self._make()
        self.keep_work()
        parent = item_path(self._project_id, resource_of(issue.iid))
        place = ThreadContext(
            run_id=context.run_id,
            account=context.account.username,
            project_id=self._project_id,
            parent=parent,
        )
        thread = NoteThread(self._account, place)
        if may_have_posted and thread.find("answer"):
            return
        if issue.state == "closed":
            self._account.call("put", parent, state_event="reopen")
        thread.comment("answer", text)

    def keep_work(self) -> None:
        """Tie the newest merge request to the issue and to the schedule's runs, and renew those rows."""
        state, key = self._state(), thread_key(self._context.schedule, self._project_id)
        issue = resource_of(state.issue_id) if state.issue_id else None
        of_task = branch_of_task(self._store, self._project_id, issue) if issue else None
        # The task of a deleted issue does not learn of later merge requests.
        known = filter(None, [of_task, self._store.thread_work.get(key), state.work])
        if work := max(known, key=lambda each: each.merge_request_id, default=None):
            self._change(work=work)
            self._store.thread_work.put(key, work)
            if issue:
                adopt(self._store, issue, work)

    def _make(self) -> Item:
        name, path = self._context.schedule, f"/projects/{self._project_id}/issues"
        ending = f"{STANDING_ISSUE_MARKER}{name} -->"
        # An earlier try may have made it. Only the account's issues count, since anybody can copy a marker.
        newest = self._account.call("get", path, author_id=self._context.account.id, per_page=100)
        found = next((each for each in newest if (each["description"] or "").endswith(ending)), None)
        description = f"{wording.description(name)}\n\n{ending}"
        fields = {"title": wording.title(name), "description": description}
        # The run may have read a confidential standing issue, which has been deleted since.
        run = self._store.runs.get(self._context.run_id)
        is_confidential = bool(run and run.launch and run.launch.confidential)
        issue = Item.model_validate(
            found or self._account.call("post", path, confidential=is_confidential, **fields)
        )
        self._change(issue_id=issue.iid)
        return issue

    def _state(self) -> ScheduledProject:
        return self._rows.get(self._context.schedule) or ScheduledProject()

    def _change(self, **fields: object) -> None:
        self._rows.change(
            self._context.schedule, ScheduledProject(), lambda old: old.model_copy(update=fields)
        )
