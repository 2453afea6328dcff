"""What is done in each state before a run has an outcome. Each step is recorded, so a later try resumes.

The base adapter has claimed the request, and a duplicate has ended there. No surface can replace the
steps that follow. Each is shown with what its failure gives:

`on_request_received`                                   `hook_failed`, and nothing runs
`build_trigger_bundle`, `build_callback_context`        The bundle's reason
Take the limits, wait, and build the bundle again       `limit_reached`
`link_for_ai_flow`                                      The error itself
Make the service account a member                       `service_account_error`
Store the brief, start the runner                       `execute_workflow_failed`
`on_flow_started`                                       A log line and a count, and the run goes on
"""

from collections.abc import Iterator
from contextlib import contextmanager

from bellpull.brief import attachments, uploads
from bellpull.brief.bundle import TriggerBundle
from bellpull.brief.launch import may_change_code, resolve
from bellpull.brief.plans import with_plan_heeded
from bellpull.catalog.view import PlaceConfig
from bellpull.changes.start_branch import find_task
from bellpull.clients.aws import AwsRefused
from bellpull.domain import CompositeIdentity
from bellpull.errors import (
    NOT_ACKNOWLEDGED,
    NOT_STARTED,
    BellpullError,
    FlowError,
    PassingFault,
    Reason,
    Refused,
    Wording,
    until_mended,
)
from bellpull.identity import composite, membership
from bellpull.services import Services
from bellpull.store.lease import LeaseLost
from bellpull.store.records import RunFields, StartStep
from bellpull.store.threads import ThreadLine
from bellpull.store.waits import QueueTicket
from bellpull.telemetry import count, log_fault, logger
from bellpull.trigger import (
    analytics,
    double_retries,
    limits,
    progress,
    steering,
    stop,
    turns,
    unfinished,
    waiting,
)
from bellpull.trigger.attempt import Attempt, origin_of
from bellpull.trigger.registry import answers_in_gitlab
from bellpull.trigger.safely import safely
from bellpull.trigger.start_notes import prepared_event

# These reasons' usual advice is to ask again, which is no use after a refusal.
_RETRY_IS_USUAL = {Reason.HOOK_FAILED: NOT_ACKNOWLEDGED, Reason.EXECUTE_WORKFLOW_FAILED: NOT_STARTED}


def acknowledge(attempt: Attempt) -> None:
    key = attempt.run.thread_key
    if key:
        # Joining comes first, so that whoever sees the acknowledgement can stop the run.
        attempt.line = turns.join(attempt.services, attempt.run)
    try:
        with _fails_as(attempt, Reason.HOOK_FAILED):
            adapter, request = attempt.intake()
            receipt = adapter.on_request_received(request)
            key = key or adapter.thread_key(request, receipt)
    except FlowError:
        count("AcknowledgementsFailed")
        raise
    attempt.lease.record("acknowledged", step=StartStep.ACKNOWLEDGED, receipt=receipt, thread_key=key)


def authorise(attempt: Attempt) -> None:
    """Ask the surface what may run, and prepare that once the run has nothing to wait for."""
    services, run = attempt.services, attempt.run
    thread = attempt.line = attempt.line or turns.join(services, run)
    if run.id not in thread.line:
        raise FlowError(Reason.LIMIT_REACHED, wording=turns.LINE_IS_FULL)
    held = run.ticket if run.waiting and run.wait else None
    if held and _has_to_wait(attempt, held):
        return
    # The bundle is not stored. The surface is asked again at the run's turn, and then sees earlier answers.
    with _fails_as(attempt, Reason.EXECUTE_WORKFLOW_FAILED):
        bundle, ticket = _ask_surface(attempt, thread)
        if attempt.run.outcome:
            return
        limits.take(services, attempt.run, services.config(ticket.project_path).limits)
    if (held and held.is_for_same_lines(ticket)) or not _has_to_wait(attempt, ticket, bundle):
        _prepare(attempt, bundle)


def _ask_surface(attempt: Attempt, thread: ThreadLine) -> tuple[TriggerBundle, QueueTicket]:
    """Build the bundle, and store where the ending goes and which lines the run needs."""
    services, run = attempt.services, attempt.run
    adapter, request = attempt.intake()
    bundle = with_plan_heeded(adapter.build_trigger_bundle(request))
    double_retries.refuse_second(services, run, thread)
    if run.step < StartStep.BUNDLED and run.retry_of == adapter.retry_of(request):  # Not an admin's retry.
        stop.honour_marks(services, thread.stops, adapter.position_in_thread(request), origin_of(bundle))
    project = bundle.project
    task_key = None
    if bundle.resource and not bundle.dry_run:
        task_key = find_task(services, project.id, bundle.resource, bundle.source_branch)
    sponsored_flow = bundle.flow_reference if bundle.on_behalf_of else None
    ticket = QueueTicket(
        group=project.group,
        project_path=project.path,
        user_id=bundle.current_user.id,
        unasked=bundle.unasked,
        is_scheduled=bundle.is_scheduled,
        is_dry_run=bundle.dry_run is not None,
        sponsored_flow=sponsored_flow,
        task_line=task_key if task_key and _takes_turns(services, bundle) else None,
        hour=int(services.clock() // 3600),
    )
    if run.ticket and run.ticket.is_for_same_lines(ticket):
        attempt.store_context(bundle, task_key=task_key)
        return bundle, run.ticket
    if run.ticket:
        waiting.leave_for_other_lines(services, run)
    attempt.store_context(bundle, task_key=task_key, ticket=ticket, wait=None)
    return bundle, ticket


def _takes_turns(services: Services, bundle: TriggerBundle) -> bool:
    try:
        return may_change_code(bundle, services.config(bundle.project.path))
    except FlowError:
        return False  # It is refused for this later, once it is known where its ending goes.


def _has_to_wait(attempt: Attempt, ticket: QueueTicket, bundle: TriggerBundle | None = None) -> bool:
    """Queue the run, and give its lease back if it cannot start yet."""
    with _fails_as(attempt, Reason.EXECUTE_WORKFLOW_FAILED):
        awaited = waiting.queue(attempt, ticket)
        if awaited == "thread" and bundle and attempt.line:
            steering.offer(attempt, bundle, attempt.line.line)
    if awaited:
        waiting.wait(attempt, ticket, awaited)
    return awaited is not None


def start_job(attempt: Attempt) -> None:
    services, run = attempt.services, attempt.run
    launch = run.launched
    with _fails_as(attempt, Reason.EXECUTE_WORKFLOW_FAILED):
        config = services.config(launch.project.path)
        # With a job, an earlier try has started it. Without, a pause may have begun since that try.
        if run.job is None and (run.may_have_posted or run.ticket is None):
            limits.take(services, run, config.limits)
            if run.ticket is None:
                limits.take_place_at_once(services, run, config.limits.concurrent_runs)
        workload = services.runners[launch.runner].start(run, config, may_have_started=run.may_have_posted)
    attempt.lease.record("started", step=StartStep.STARTED, workload=workload, started_at=services.clock())
    logger.info("Run started", workload=workload.id)
    count("RunsStarted", feature_id=launch.feature_id)


def announce(attempt: Attempt) -> None:
    tries = attempt.run.announce_tries + 1
    if tries == 1:
        safely("started", lambda: analytics.started(attempt.services, attempt.run))
    error = attempt.notify("on_flow_started")
    if isinstance(error, PassingFault) and attempt.start_tries.is_one_left_to_announce():
        attempt.retry_later(error, is_ending=False, announce_tries=tries)
    else:
        attempt.rest(start_announced=True, announce_tries=tries)


def watch(attempt: Attempt) -> None:
    # The reconciler's look puts right a note whose event or edit was lost.
    is_worth_a_look = attempt.has_progress or (attempt.run.shows_progress and attempt.run.job)
    shown: RunFields = progress.show_progress(attempt) if is_worth_a_look else {}
    attempt.rest(**shown)


def give_up(attempt: Attempt) -> None:
    raise FlowError(Reason.EXECUTE_WORKFLOW_FAILED, "Every try at starting the run broke off.")


@contextmanager
def _fails_as(attempt: Attempt, reason: Reason) -> Iterator[None]:
    """Turn an error into a `FlowError` with this reason, except a passing fault that has tries left."""
    try:
        yield
    except (FlowError, LeaseLost):
        raise
    except Exception as error:
        if attempt.start_tries.is_one_left(error):
            raise
        log_fault("A step failed", error, reason=reason.value)
        what = _RETRY_IS_USUAL.get(reason) if isinstance(error, Refused | AwsRefused) else None
        wording = Wording(what, until_mended()) if what else None
        detail = str(error) if isinstance(error, BellpullError) else ""
        raise FlowError(reason, detail, wording=wording) from error


def _prepare(attempt: Attempt, bundle: TriggerBundle) -> None:
    services, run = attempt.services, attempt.run
    with _fails_as(attempt, Reason.EXECUTE_WORKFLOW_FAILED):
        config = services.config(bundle.project.path)
    link = _link(services, bundle, config)
    with _fails_as(attempt, Reason.SERVICE_ACCOUNT_ERROR):
        account, manager = bundle.service_account, services.gitlab_manager(config)
        if bundle.dry_run:
            membership.require_membership(manager, bundle.project, account)
        # An earlier try may have added it.
        elif membership.grant_membership(manager, bundle.project.id, account) or run.may_have_posted:
            membership.require_access(services.gitlab.acting_as(account.username), bundle.project.id)
    with _fails_as(attempt, Reason.EXECUTE_WORKFLOW_FAILED):
        bundle = unfinished.added_to(services, run, bundle, config)
        launch, brief = resolve(services, bundle, link, config, run, answers_in_gitlab(run.adapter_key))
        offered = [*bundle.attachments, *uploads.linked_uploads(services, launch, config, brief.goal)]
        kept = attachments.keep(services, run.id, brief.goal, offered)
        services.store.briefs.put(run.id, brief.model_copy(update={"attachments": kept}))
        analytics.created(services, run.model_copy(update={"launch": launch}))
        attempt.lease.record(
            prepared_event(launch),
            step=StartStep.PREPARED,
            launch=launch,
            has_read_confidential=bundle.has_read_confidential or brief.quotes_confidential,
        )


def _link(services: Services, bundle: TriggerBundle, config: PlaceConfig) -> CompositeIdentity | None:
    """Return the composite identity that the run acts as, if any.

    The caller does not wrap this in `_fails_as`: an error in linking must surface as itself.
    """
    link = None
    is_on = config.flag("ai_flow_triggers_use_composite_identity", bundle.current_user)
    if is_on and services.run_tokens.configured:
        link = composite.link_for_ai_flow(bundle.service_account, bundle.current_user)
    if link is None and bundle.service_account.composite_identity_enforced:
        detail = "The account acts only on a person's behalf, and composite identity is off or has no key."
        raise FlowError(Reason.SERVICE_ACCOUNT_ERROR, detail)
    return link
