"""A schedule's rows and messages still open. Never regenerate the sample: add another."""

import json
from pathlib import Path

from bellpull.catalog.view import load_schedule
from bellpull.store.schedules import OwnerNotice
from bellpull.surfaces.schedule.request import ScheduleContext, ScheduleRequest, Turn
from tests.world.formats.sample_rows import put_row

NAME = "weekly-updates"
SAMPLE = list(
    map(json.loads, Path(__file__).with_name("format_1_schedule_turns.jsonl").read_text().splitlines())
)


def test_the_rows_open(bare_world):
    for entry in SAMPLE:
        if "row" in entry:
            put_row(bare_world, entry["row"])
    store = bare_world.services.store
    assert load_schedule(store.config, NAME).flow == "developer/v1"
    assert store.schedules.turns.get(NAME).timezone == "Europe/Berlin"
    assert store.schedules.owner_notices.get(NAME) == OwnerNotice()
    project = store.schedules.in_project(101).get(NAME)
    assert (project.issue_id, project.work.merge_request_id) == (2, 2)
    run = store.runs.get("566uybfht4czvhfbzl3s756s")
    assert ScheduleRequest(**run.request).schedule == ScheduleContext(**run.callback_context).schedule == NAME


def test_the_messages_open():
    bodies = {body["kind"]: body for body in (json.loads(each["body"]) for each in SAMPLE if "body" in each)}
    assert ScheduleRequest(**bodies["schedule_run"]["request"]).due == 1_800_248_400
    assert Turn(**bodies["schedule_turn"]["turn"]).schedule == bodies["schedule_begins"]["schedule"] == NAME
