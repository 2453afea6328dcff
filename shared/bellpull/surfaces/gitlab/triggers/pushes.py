"""Pushes in quick succession make one run, for the newest head.

Each push sends itself a delayed message, and then compares its commit with the head that GitLab shows.
So the order of events does not matter. The run's id derives from the head, so all that agree make one run.
A new target changes the diff too, and is treated like a push.
"""

from datetime import datetime

from bellpull.batches import Message
from bellpull.clients.gitlab.models import Item, Note
from bellpull.domain import run_id_for
from bellpull.errors import FlowError
from bellpull.services import Services
from bellpull.store.records import Origin
from bellpull.store.thread_facts import Push
from bellpull.store.threads import StopMark
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.adapters.push import GitLabPushAdapter, push_key
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import still_enabled
from bellpull.surfaces.gitlab.sponsors import screen_bots_act, sponsored
from bellpull.surfaces.gitlab.thread import quiet_key
from bellpull.surfaces.gitlab.triggers import last_runs
from bellpull.surfaces.gitlab.triggers.flow_triggers import fire
from bellpull.surfaces.gitlab.unasked_screening import screen_item, screen_paths, screen_role
from bellpull.trigger import honour_marks

PAUSE_SECONDS = 60
LONGEST_BURST_SECONDS = 600


def wait(services: Services, request: GitLabRequest) -> None:
    """Record a push, and queue a delayed check of it. The caller has checked who pushed."""
    pushes, key = services.store.pushes, push_key(request, request.head)
    if request.retargeted_at:  # It has a time of its own, and vouches for no commit of a fork.
        key += f":{request.retargeted_at}"
    if request.on_behalf_of:  # A bot's push vouches for nothing, and takes over from no person's.
        key += ":bot"
    push = Push(user=request.user, at=services.clock())
    if not pushes.add(key, push):
        push = pushes.get(key) or push
    _look_again(services, request, push.at)


def call_off(services: Services, key: str, stop: Note) -> None:
    """Record a stop, so that earlier pushes that are still waiting start no run."""
    at = datetime.fromisoformat(stop.created_at).timestamp() if stop.created_at else services.clock()
    services.store.threads.mark_stop(key, StopMark(user=stop.author, position=_position(at)))


def handle_waiting_push(services: Services, message: Message) -> None:
    try:
        _take_up(services, GitLabRequest.model_validate(message["request"]), message["pushed_at"])
    except Dropped as dropped:
        drop(dropped.cause)


def _take_up(services: Services, request: GitLabRequest, pushed_at: float) -> None:
    last = last_runs.find(services.store, request.parent, request.flow_reference)
    if last and last.run.is_waiting and last.run.adapter_key == GitLabPushAdapter.adapter_key:
        return drop("head_seen")  # That run takes the newest head when it starts.
    if last and last.run.closed_at is None:
        # The next run has to know this one's findings. Its time limits bound the wait.
        return _look_again(services, request, pushed_at)
    config = services.config_for_screening(request.project_path)
    enabled = still_enabled(config, request)
    if enabled is None or request.resource is None:
        return drop("not_enabled")
    gitlab = services.gitlab_manager(config)
    item = screen_item(enabled, gitlab.item(request.project_id, request.resource))
    if last and (last.has_seen(item) or (item.sha != request.head and last.run.created_at > pushed_at)):
        return drop("head_seen")
    _screen_stops(services, request, pushed_at)
    if (due := _due(services, request, item, pushed_at)) is None:
        return None
    if due.on_behalf_of:
        screen_bots_act(config, enabled, due.user, due.project_id, item)
    else:
        screen_role(due.user, role := gitlab.role(due.project_id, due.user.id))
        due = due.model_copy(update={"role": role})
    screen_paths(gitlab, enabled, due.project_id, item, last.reviewed(item) if last else None)
    if due.on_behalf_of:
        due = sponsored(services, config, enabled, due)
    last_runs.note(services.store, due, item.sha)
    return fire(services, due)


def _due(services: Services, request: GitLabRequest, item: Item, pushed_at: float) -> GitLabRequest | None:
    """Return the request for the newest head, or queue another check and return `None`."""
    newest, waited = services.store.pushes.get(push_key(request, item.sha)), services.clock() - pushed_at
    if newest is None and item.source_project_id != request.project_id:
        raise Dropped("not_a_member", "The newest commit of the fork was pushed by no Developer.")
    if item.sha != request.head and waited < LONGEST_BURST_SECONDS:
        if newest:  # The newer push takes over. This one waits in case the burst never pauses.
            _look_again(services, request, pushed_at, int(LONGEST_BURST_SECONDS - waited) + 1)
        else:  # A bot has pushed on top, which must not hide the person's commits.
            _look_again(services, request.model_copy(update={"head": item.sha}), pushed_at)
        return None
    run_id = run_id_for("push", request.parent, request.account.id, item.sha or "", item.diff_base or "")
    if request.retargeted_at and item.sha == request.head:
        return request.model_copy(update={"run_id": run_id})
    pusher = {"user": newest.user, "on_behalf_of": None} if newest else {}
    return request.model_copy(update={"run_id": run_id, "head": item.sha, **pusher})


def _screen_stops(services: Services, request: GitLabRequest, pushed_at: float) -> None:
    stops = services.store.threads.get(quiet_key(request.parent, request.account.id)).stops
    try:
        honour_marks(
            services, stops, _position(pushed_at), Origin(user=request.user, project_id=request.project_id)
        )
    except FlowError as stopped:
        raise Dropped("stopped", stopped.detail) from stopped


def _position(at: float) -> int:
    return int(at * 1000)


def _look_again(
    services: Services, request: GitLabRequest, pushed_at: float, delay: int = PAUSE_SECONDS
) -> None:
    message = {"kind": "push", "request": request.model_dump(mode="json"), "pushed_at": pushed_at}
    services.trigger_queue.send(message, delay=delay)
