"""The `schedule` adapter: a run with its owner's rights, which speaks only when it has news or has failed."""

from bellpull.brief.scheduled import scheduled_request
from bellpull.catalog.config import Schedule
from bellpull.catalog.config.schedules import group_of
from bellpull.catalog.view import EnabledFlow, load_schedule
from bellpull.store.schedules import OwnerNotice, ScheduledProject
from bellpull.surfaces import policy
from bellpull.surfaces.gitlab.adapters.silence import has_news
from bellpull.surfaces.schedule import wording
from bellpull.surfaces.schedule.request import ADAPTER_KEY, ScheduleContext, ScheduleRequest, thread_key
from bellpull.surfaces.schedule.standing_issue import StandingIssue, resource_of
from bellpull.trigger import (
    Adapter,
    FlowError,
    Origin,
    Project,
    Reason,
    Receipt,
    Role,
    Run,
    Services,
    TriggerBundle,
)

MAX_FAILURES = 3


def enabled_in(services: Services, project: Project, flow: str) -> EnabledFlow | None:
    """Return the flow's enablement, if a schedule may run it in the project."""
    if project.is_archived or project.is_deleted or project.is_workspace:
        return None
    return services.config_for_screening(project.path).consumer(flow)


class ScheduleAdapter(Adapter[ScheduleRequest, ScheduleContext]):
    adapter_key = ADAPTER_KEY
    request_type = ScheduleRequest
    context_type = ScheduleContext
    answers_in_gitlab = True

    def thread_key(self, request: ScheduleRequest, receipt: Receipt) -> str:
        return thread_key(request.schedule, request.project_id)

    def origin(self, request: ScheduleRequest) -> Origin:
        return Origin(user=request.user, project_id=request.project_id, service_account_id=request.account.id)

    def build_trigger_bundle(self, request: ScheduleRequest) -> TriggerBundle:
        schedule, project = self._authorised(request)
        standing = StandingIssue(self.services, self.build_callback_context(request, {}))
        standing.keep_work()
        issue = standing.find()
        subject = policy.Subject(project, resource_of(issue.iid) if issue else None, issue)
        goal = policy.compose(scheduled_request(request.schedule, schedule.goal), subject.passages(), [])
        context = {"event": "schedule", "schedule": request.schedule}
        bundle = subject.bundle(request.user, request.account, request.flow_reference, goal, context=context)
        return bundle.model_copy(update={"unasked": True, "quiet": True, "is_scheduled": True})

    def _authorised(self, request: ScheduleRequest) -> tuple[Schedule, Project]:
        """Check the schedule, the project and the owner's role as they are now. The run may have waited."""
        config = self.services.config()
        gitlab = self.services.gitlab_manager(config)
        schedule = load_schedule(self.services.store.config, request.schedule)
        if schedule is None or (config.user(schedule.user).id, schedule.flow) != (
            request.user.id,
            request.flow_reference,
        ):
            raise FlowError(Reason.FLOW_NOT_ENABLED, "The schedule is gone, or has another owner or flow.")
        project = gitlab.project(request.project_id)
        if project is None or not self._is_named(schedule, project):
            raise FlowError(Reason.FLOW_NOT_ENABLED, "The project is no longer one of the schedule's.")
        enabled = enabled_in(self.services, project, schedule.flow)
        if enabled is None or enabled.service_account.id != request.account.id:
            raise FlowError(Reason.FLOW_NOT_ENABLED, "The flow was turned off, or the project archived.")
        no_developer = f"The schedule's owner {request.user.username} is no Developer of {project.path}."
        return schedule, policy.developers_project(gitlab, request.user, project, no_developer)

    def _is_named(self, schedule: Schedule, project: Project) -> bool:
        path = project.path.lower()
        groups = filter(None, map(group_of, schedule.projects))
        return path in schedule.projects or any(path.startswith(f"{group}/") for group in groups)

    def build_callback_context(self, request: ScheduleRequest, receipt: Receipt) -> ScheduleContext:
        return ScheduleContext(
            run_id=request.run_id,
            schedule=request.schedule,
            due=request.due,
            owner=request.user,
            account=request.account,
            project_id=request.project_id,
        )

    def on_flow_started(self, callback_context: ScheduleContext, workflow: Run) -> None:
        """Note that the owner has rights in a later turn, so that losing them again is news again."""
        self.services.store.schedules.owner_notices.change(
            callback_context.schedule,
            OwnerNotice(),
            lambda old: OwnerNotice() if old.due < callback_context.due else old,
        )

    def on_question(self, callback_context: ScheduleContext, workflow: Run) -> str:
        return "To answer, mention me in a comment on this issue."

    def deliver_result(self, callback_context: ScheduleContext, message: str) -> None:
        run = self.services.store.runs.get(callback_context.run_id)
        if run and (run.has_question or has_news(self.services.store, run)):
            self._say(callback_context, wording.report(message, run))

    def on_flow_completed(self, callback_context: ScheduleContext, workflow: Run) -> None:
        if workflow.undelivered:
            self._count_failure(callback_context)  # Otherwise it would work on for ever, unheard.
        else:
            self._change(callback_context, failures=())

    def on_flow_failed(
        self, callback_context: ScheduleContext, error: FlowError, workflow: Run | None = None
    ) -> None:
        context = callback_context
        if error.reason == Reason.UNAUTHORIZED and (workflow is None or self._has_owner_left(context)):
            self._end(context)
        elif error.reason == Reason.LIMIT_REACHED and workflow is None:
            # It is not the project's failure, and every project of the turn may meet it.
            if self.services.store.counters.take(f"told#{context.schedule}#{context.due}", context.run_id, 1):
                self._say(context, wording.failure(context.run_id, error, None, wording.LIMIT))
        elif error.reason not in (Reason.FLOW_NOT_ENABLED, Reason.STOPPED):
            is_paused = self._count_failure(context)
            outlook = wording.paused(context, MAX_FAILURES) if is_paused else wording.NEXT_TURN
            self._say(context, wording.failure(context.run_id, error, workflow, outlook))

    def deliver_error(self, callback_context: ScheduleContext, error: FlowError) -> None:
        self.on_flow_failed(callback_context, error)

    def _has_owner_left(self, context: ScheduleContext) -> bool:
        """Look up the owner's role, since a job is also refused when the account has lost its own."""
        gitlab = self.services.gitlab_manager(self.services.config())
        return gitlab.role(context.project_id, context.owner.id) < Role.DEVELOPER

    def _count_failure(self, context: ScheduleContext) -> bool:
        """Count the run as failed, once, and return whether that pauses the project."""

        def counted(old: ScheduledProject) -> ScheduledProject:
            failures = tuple(dict.fromkeys((*old.failures, context.run_id)))
            paused = "failures" if len(failures) >= MAX_FAILURES else old.paused
            return old.model_copy(update={"failures": failures, "paused": paused})

        rows = self.services.store.schedules.in_project(context.project_id)
        return rows.change(context.schedule, ScheduledProject(), counted).paused == "failures"

    def _end(self, context: ScheduleContext) -> None:
        """End the schedule in this project. Only the first project that the owner has left is told."""
        self._change(context, paused="owner")
        own = OwnerNotice(run_id=context.run_id, due=context.due, owner_id=context.owner.id)
        first = self.services.store.schedules.owner_notices.change(
            context.schedule, OwnerNotice(), lambda old: old if old.owner_id == own.owner_id else own
        )
        if first == own:
            self._say(context, wording.owner_has_left(context))

    def _change(self, context: ScheduleContext, **fields: object) -> None:
        rows = self.services.store.schedules.in_project(context.project_id)
        rows.change(context.schedule, ScheduledProject(), lambda old: old.model_copy(update=fields))

    def _say(self, context: ScheduleContext, text: str) -> None:
        StandingIssue(self.services, context).say(text, may_have_posted=self.may_have_posted)
