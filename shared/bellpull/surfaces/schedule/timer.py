"""When a schedule takes a turn."""

import secrets
from typing import Protocol

from bellpull.batches import Message
from bellpull.catalog.index import Timing, load_index
from bellpull.catalog.view import load_schedule
from bellpull.clients.aws import Queue
from bellpull.errors import PassingFault
from bellpull.services import Services
from bellpull.store.schedules import TurnMark
from bellpull.surfaces.schedule.request import Turn
from bellpull.telemetry import log_fault


class Sender(Protocol):
    """What can queue a turn: a function's `Services`, or the stack as a command reaches it."""

    @property
    def trigger_queue(self) -> Queue: ...
    def clock(self) -> float: ...


def take_turn_now(services: Sender, name: str) -> None:
    """Queue a turn outside the schedule's times. It also resumes the projects that are paused."""
    _queue(services, Turn(schedule=name, due=int(services.clock()), by_hand=secrets.token_hex(8)))


def begin(services: Services, message: Message) -> None:
    """Note that a schedule is new or has new times, so that exactly its times from now on are due."""
    if schedule := load_schedule(services.store.config, message["schedule"]):
        _mark(services, message["schedule"], Timing(cron=schedule.cron, timezone=schedule.timezone))


def take_due_turns(services: Services) -> None:
    """Queue the latest turn of each schedule that has come due since its last."""
    try:
        for name, timing in load_index(services.store.config).schedules.items():
            _take_if_due(services, name, timing)
    except PassingFault as fault:  # Such as before the first `apply`. The timer's next call tries again.
        log_fault("The schedules were not checked", fault)


def _take_if_due(services: Services, name: str, timing: Timing) -> None:
    from bellpull.catalog.due_times import latest_time  # It loads cronsim.

    mark = services.store.schedules.turns.get(name)
    if mark is None or (mark.cron, mark.timezone) != (timing.cron, timing.timezone):
        _mark(services, name, timing)
    elif (due := latest_time(timing, services.clock())) and due > mark.until:
        _queue(services, Turn(schedule=name, due=due))  # First, since a turn may come twice.
        services.store.schedules.turns.put(name, mark.model_copy(update={"until": due}))


def _mark(services: Services, name: str, timing: Timing) -> None:
    mark = TurnMark(cron=timing.cron, timezone=timing.timezone, until=services.clock())
    services.store.schedules.turns.put(name, mark)


def _queue(services: Sender, turn: Turn) -> None:
    services.trigger_queue.send({"kind": "schedule_turn", "turn": turn.model_dump()})
