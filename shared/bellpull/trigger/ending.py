"""What is done once a run has an outcome: publish, tidy up, tell the thread, close. All can be repeated."""

from collections.abc import Callable

from bellpull.errors import FlowError, PassingFault, shown
from bellpull.identity import deploy_tokens
from bellpull.services import Services
from bellpull.store.lease import LeaseLost
from bellpull.store.publications import Publication
from bellpull.store.records import Run, StartStep
from bellpull.telemetry import count, logger
from bellpull.trigger import acting, analytics, turns, unfinished
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.results import result_of
from bellpull.trigger.safely import report_hook_failure

_CLAIM_SECONDS = 40  # Longer than the run API's timeout.


def publish(attempt: Attempt) -> None:
    # It loads dulwich and YAML, which an answer does without.
    from bellpull.changes.preview import ChangesPreview
    from bellpull.changes.publishing import Publisher

    attempt.give_back_limits()
    publisher = (ChangesPreview if attempt.run.is_dry_run else Publisher)(attempt.services, attempt.run)
    try:
        publication = publisher.publish()
    except Exception as error:
        if attempt.ending_tries.is_one_left(error):
            raise
        report_hook_failure("publish_changes", error)
        publication = publisher.explain(error)
    _record_publication(attempt, publication)


def deliver(attempt: Attempt) -> None:
    _make_way(attempt)
    services, steps = attempt.services, _Steps(attempt)
    steps.take("cancel_job", lambda: _cancel_job(services, attempt.run))
    steps.take("delete_deploy_tokens", lambda: delete_deploy_tokens(services, attempt.run))
    steps.tell_thread()
    steps.take("analytics", lambda: analytics.ended(services, attempt.run))
    if steps.passing_faults:
        attempt.retry_later(*steps.passing_faults, is_ending=True, delivered=steps.is_delivered)
    else:
        _close(attempt, steps.is_delivered, steps.undelivered)


def give_up(attempt: Attempt) -> None:
    if attempt.run.is_publishing:
        from bellpull.changes import wording  # As in `publish`.

        _record_publication(attempt, wording.broken_off(attempt.run))
        return  # The review and the answer still get their turns.
    if attempt.run.is_acting and not attempt.run.is_reviewing:
        acting.close_actions(attempt)
        return
    _make_way(attempt)
    is_delivered = attempt.run.delivered
    _close(attempt, is_delivered, None if is_delivered else "Every try at delivering the ending broke off.")


def delete_deploy_tokens(services: Services, run: Run) -> None:
    if run.may_have_deploy_token:
        gitlab = services.gitlab_manager(services.config())
        deploy_tokens.delete_in_each(gitlab, (run.launched.project.id, *run.submodule_projects), run.id)


class _Steps:
    """One try at delivering an ending. Its steps are isolated, so one service's outage holds up no other."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self.passing_faults: list[PassingFault] = []
        self.is_delivered = attempt.run.delivered
        self.undelivered: str | None = None

    def take(self, name: str, action: Callable[[], None]) -> Exception | None:
        """Run a step, and return its error if it has failed for good. A passing fault is kept for a retry."""
        try:
            action()
        except LeaseLost:
            raise
        except Exception as error:
            if not (isinstance(error, PassingFault) and self._attempt.ending_tries.is_one_left(error)):
                report_hook_failure(name, error)
                return error
            self.passing_faults.append(error)
        return None

    def tell_thread(self) -> None:
        if error := self.take("callback_context", self._tell):
            self._cannot_deliver(error)

    def _tell(self) -> None:
        attempt = self._attempt
        if attempt.run.step < StartStep.BUNDLED:
            attempt.store_context(None)
        if (found := attempt.callbacks()) is None:
            return
        callbacks, context = found
        run = attempt.run
        # Before the post, so that the quickest reply finds the question waiting.
        how = callbacks.on_question(context, run) if run.has_question and not self.is_delivered else ""
        result = result_of(attempt.services.store, run, how_to_answer=how)
        if isinstance(result, FlowError):
            started = run if run.running_workload else None
            self._deliver("on_flow_failed", lambda: callbacks.on_flow_failed(context, result, started))
            return
        self._deliver("deliver_result", lambda: callbacks.deliver_result(context, result or ""))
        if self.is_delivered or self.undelivered:
            told = run.model_copy(update={"undelivered": self.undelivered})
            error = self.take("on_flow_completed", lambda: callbacks.on_flow_completed(context, told))
            if isinstance(error, PassingFault):
                self._cannot_deliver(error)  # The thread still says "working".

    def _deliver(self, name: str, action: Callable[[], None]) -> None:
        def deliver() -> None:
            action()
            self.is_delivered = True

        if not self.is_delivered and (error := self.take(name, deliver)):
            self._cannot_deliver(error)

    def _cannot_deliver(self, error: Exception) -> None:
        self.undelivered = self.undelivered or shown(error)


def _make_way(attempt: Attempt) -> None:
    """Give back the run's limits and its place in the thread's line.

    This comes before anything is posted, so a thread that cannot be reached holds up nobody.
    """
    attempt.give_back_limits()
    unfinished.remember(attempt.services, attempt.run)
    turns.leave(attempt.services, attempt.run)


def _record_publication(attempt: Attempt, publication: Publication) -> None:
    event = "changes committed" if publication.commit else "no commit is known"
    if attempt.run.is_dry_run:
        event = "changes checked"
    attempt.lease.record_step(event, publication=publication)


def _cancel_job(services: Services, run: Run) -> None:
    if run.launch and run.outcome and not run.outcome.job_is_over:
        services.runners[run.launch.runner].cancel(run, services.config())


def _close(attempt: Attempt, is_delivered: bool, undelivered: str | None) -> None:
    services, run = attempt.services, attempt.run
    if run.may_have_deploy_token or run.may_have_drafts:
        # A call that is still under way may yet make a token or a draft, which nobody would delete.
        services.retry_queue.send({"run_id": run.id}, delay=_CLAIM_SECONDS)
    if undelivered:
        services.dead_letters.send({"run_id": run.id, "redeliver": True})
        count("EndingsUndelivered")
    attempt.lease.close(
        "undelivered" if undelivered else "ended", delivered=is_delivered, undelivered=undelivered
    )
    if run.launch:
        count("RunsEnded", feature_id=run.launch.feature_id, status=run.status)
    logger.info("Run ended", delivered=is_delivered)
