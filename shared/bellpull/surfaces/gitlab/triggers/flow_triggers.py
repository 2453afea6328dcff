"""Starting a flow through its trigger row, and repairing a row that is missing."""

from bellpull.batches import Message
from bellpull.catalog.triggers import create_lazily
from bellpull.errors import Refused
from bellpull.identity.membership import grant_membership
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.adapters.new_issue import GitLabNewIssueAdapter
from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.adapters.push import GitLabPushAdapter
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import screen_repair
from bellpull.telemetry import about_run, count, log_fault
from bellpull.trigger_table import ON_NEW_ISSUE, OPT_IN

_QUIET_ADAPTERS: dict[str, type[GitLabNoteAdapter]] = {
    "merge_request_push": GitLabPushAdapter,
    **dict.fromkeys(ON_NEW_ISSUE, GitLabNewIssueAdapter),
}


def fire(services: Services, request: GitLabRequest) -> None:
    """Start the request's flow if its trigger row exists. Otherwise queue the row's creation.

    An opt-in trigger with no row is dropped. The caller has checked that the flow is enabled with this
    account and answers this event.
    """
    if services.store.triggers.exists(request.project_id, request.account.id, request.event):
        _QUIET_ADAPTERS.get(request.event, GitLabNoteAdapter)(services).trigger(request)
    elif request.event in OPT_IN:
        drop("no_trigger")
    else:
        services.trigger_queue.send({"kind": "lazy", "request": request.model_dump(mode="json")})


def repair_and_fire(services: Services, message: Message) -> None:
    request = GitLabRequest.model_validate(message["request"])
    gitlab = services.gitlab.acting_as(request.manager_account)
    with about_run(request.run_id):
        try:
            project, config, enabled = screen_repair(services, gitlab, request)
        except Dropped as dropped:
            return drop(dropped.cause)
        if create_lazily(services.store.triggers, project, enabled, request.event):
            count("TriggersRepaired", feature_id=config.flows[enabled.flow].feature_id, event=request.event)
        try:
            grant_membership(gitlab, project.id, enabled.service_account)
        except Refused as refusal:
            log_fault("The account could not be added", refusal)  # The run meets it too, and says so.
        return GitLabNoteAdapter(services).trigger(request)
