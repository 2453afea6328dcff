"""A schedule's turn: finding its projects, a page to a message, and giving each of them one run.

The message is the cursor. `entry` and `page` say which projects are next, and `found` which have been queued.
"""

from bellpull.batches import Message
from bellpull.catalog.config import MAX_SCHEDULED_PROJECTS, Schedule
from bellpull.catalog.config.schedules import group_of
from bellpull.catalog.view import EnabledFlow, load_schedule
from bellpull.clients.aws import MAX_BATCH
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.store.schedules import ScheduledProject
from bellpull.surfaces.drops import drop
from bellpull.surfaces.schedule.adapter import ScheduleAdapter, enabled_in
from bellpull.surfaces.schedule.request import ScheduleRequest, Turn
from bellpull.trigger import Project, Services, run_id_for

PAGE_SIZE = 50


def fan_out(services: Services, message: Message) -> None:
    """Queue a request for each of the next projects, and then the rest of the turn."""
    turn, config = Turn.model_validate(message["turn"]), services.config()
    schedule = load_schedule(services.store.config, turn.schedule)
    entry, page, found = message.get("entry", 0), message.get("page", 1), message.get("found", [])
    if schedule is None or entry >= len(schedule.projects) or _is_overtaken(services, schedule, turn):
        return
    gitlab = services.gitlab_manager(config)
    projects, has_more = _projects(gitlab, schedule.projects[entry], page)
    requests = [
        _request(services, turn, schedule, project, enabled)
        for project in projects
        if project.id not in found and (enabled := enabled_in(services, project, schedule.flow))
    ]
    room = MAX_SCHEDULED_PROJECTS - len(found)
    messages = [{"kind": "schedule_run", "request": each.model_dump(mode="json")} for each in requests[:room]]
    for first in range(0, len(messages), MAX_BATCH):
        services.trigger_queue.send_batch(messages[first : first + MAX_BATCH])
    if len(requests) > room:
        drop("schedule_has_too_many_projects")
    elif has_more or entry + 1 < len(schedule.projects):
        rest = {"page": page + 1} if has_more else {"entry": entry + 1, "page": 1}
        services.trigger_queue.send(
            message | rest | {"found": [*found, *(each.project_id for each in requests)]},
            delay=gitlab.allowance.pause_for_background_work(services.clock()),
        )


def start_run(services: Services, message: Message) -> None:
    """Start a project's run, unless the project is paused or its last run is still open."""
    request = ScheduleRequest.model_validate(message["request"])
    rows = services.store.schedules.in_project(request.project_id)
    state = rows.change(request.schedule, ScheduledProject(), lambda old: _admitted(services, old, request))
    if state.last_run == request.run_id:
        ScheduleAdapter(services).trigger(request)
    else:
        drop("schedule_is_paused" if state.paused else "last_turn_is_open")


def _admitted(services: Services, state: ScheduledProject, request: ScheduleRequest) -> ScheduledProject:
    """Return a project's state with the request as its last run, if it may be that."""
    if services.store.runs.get(request.run_id):
        return state  # The message has come before.
    if request.by_hand or state.owner_id != request.user.id:
        state = state.model_copy(update={"paused": None, "failures": (), "owner_id": request.user.id})
    last = services.store.runs.get(state.last_run) if state.last_run else None
    if state.paused or (last and last.closed_at is None):
        return state
    return state.model_copy(update={"last_run": request.run_id, "path": request.project_path})


def _is_overtaken(services: Services, schedule: Schedule, turn: Turn) -> bool:
    """Return whether a later turn has come due while this one waited for an outage to end."""
    from bellpull.catalog.due_times import latest_time  # It loads cronsim.

    return not turn.by_hand and (latest_time(schedule, services.clock()) or 0) > turn.due


def _projects(gitlab: GitLab, entry: str, page: int) -> tuple[list[Project], bool]:
    """Return a page of the projects that an entry names, and whether there is another page."""
    with suppress_refusal(403, 404):
        if group := group_of(entry):
            return gitlab.group_projects(group, page=page, per_page=PAGE_SIZE)
        if project := gitlab.project(entry):
            return [project], False
    drop("scheduled_place_is_missing")
    return [], False


def _request(
    services: Services, turn: Turn, schedule: Schedule, project: Project, enabled: EnabledFlow
) -> ScheduleRequest:
    return ScheduleRequest(
        **turn.model_dump(),
        run_id=run_id_for("schedule", turn.schedule, project.id, turn.by_hand or turn.due),
        user=services.config().user(schedule.user),
        account=enabled.service_account,
        flow_reference=schedule.flow,
        project_id=project.id,
        project_path=project.path,
    )
