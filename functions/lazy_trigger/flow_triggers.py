"""Creates and updates flow triggers: lazily for one request, and eagerly for whole groups.

Its queue also brings delayed pushes, and the later check that `run pipeline` started a pipeline.
It also reads the accounts' to-do lists, for requests whose webhooks never came, and takes schedules' turns.
"""

from typing import Any

from bellpull.cold_start import lasting_imports

with lasting_imports():
    from bellpull.batches import Message, consume
    from bellpull.catalog.read_once import config_read_once
    from bellpull.services import Services, from_environment
    from bellpull.surfaces.gitlab import cascade
    from bellpull.surfaces.gitlab.recovery import todo_poll
    from bellpull.surfaces.gitlab.recovery.lost_requests import recover
    from bellpull.surfaces.gitlab.triggers.flow_triggers import repair_and_fire
    from bellpull.surfaces.gitlab.triggers.pipeline_command import check_pipeline
    from bellpull.surfaces.gitlab.triggers.pushes import handle_waiting_push
    from bellpull.surfaces.schedule import timer, turns

_HANDLERS = {
    "lazy": repair_and_fire,
    "sync": cascade.sync,
    "discover": cascade.discover,
    "check_pipeline": check_pipeline,
    "push": handle_waiting_push,
    "poll": todo_poll.poll,
    "todo_list": todo_poll.read_list,
    "todos": recover,
    "schedule_begins": timer.begin,
    "schedule_turn": turns.fan_out,
    "schedule_run": turns.start_run,
}


def _handle(services: Services, message: Message) -> None:
    _HANDLERS[message["kind"]](services, message)


def handler(event: dict[str, Any], _context: object) -> object:
    if "Records" in event:
        return consume(event, from_environment(), _handle)
    if event.get("kind") == "poll":
        with config_read_once():  # Both need the index.
            todo_poll.poll(from_environment(), event)
            timer.take_due_turns(from_environment())
    else:
        cascade.look_for_new_projects(from_environment())
    return None
