"""Every kind of row and message has a sample, and every sample opens with nothing lost."""

import json
import re
from functools import cached_property
from pathlib import Path

import pytest

from bellpull.catalog.config import Schedule, Scope, Settings
from bellpull.catalog.index import UNFINISHED, ConfigIndex
from bellpull.store.blobs import Blobs
from bellpull.store.documents import Documents
from bellpull.store.run_row import RunRow, field_text
from bellpull.store.store import Store
from bellpull.store.table import DocumentRow, Row
from bellpull.store.triggers import FlowTrigger
from bellpull.trigger.registry import ADAPTERS
from tests.world import aws
from tests.world.chats import TEAMS_CONFIG, WHATSAPP_CONFIG
from tests.world.formats.sample_rows import kind_of
from tests.world.world import CONFIG, FUNCTIONS

HOW = "Add a sample, as docs/development.md says under Stored data."
# Fields that nothing reads any more.
RETIRED = {"Run.review_begun"}
SAMPLES = {
    path.name: [json.loads(line) for line in path.read_text().splitlines()]
    for path in sorted(Path(__file__).parent.glob("*.jsonl"))
}
ROWS = [entry["row"] for sample in SAMPLES.values() for entry in sample if "row" in entry]
MESSAGES = {kind_of(entry): entry for sample in SAMPLES.values() for entry in sample if "queue" in entry}


def keyed_parts(store):
    """The store's documents and blobs, by name. Those of a chat have ANY for the chat's key."""
    for name, member in vars(Store).items():
        if isinstance(member, cached_property):
            getattr(store, name)
    parts = vars(store) | {f"chat.{name}": part for name, part in vars(store.chat("any")).items()}
    parts |= {f"tasks.{name}": part for name, part in vars(store.tasks).items()}
    parts |= {f"schedules.{name}": part for name, part in vars(store.schedules).items()}
    parts["schedules.in_project"] = store.schedules.in_project("ANY")
    return {name: part for name, part in parts.items() if isinstance(part, Documents | Blobs)}


def rows_of(part):
    pk, sk = (re.escape(key).replace("ANY", ".+") for key in part._key("ANY"))
    if pk.startswith(".+"):
        pk = f"(?!THREAD#){pk}"  # No chat has that key.
    sk += r"#\d+" * isinstance(part, Blobs)
    return [row for row in ROWS if re.fullmatch(pk, row["pk"]["S"]) and re.fullmatch(sk, row["sk"]["S"])]


def lost(stored, opened, at=""):
    """Where an opened record lacks what was stored."""
    if isinstance(stored, dict) and isinstance(opened, dict):
        return [each for key in stored for each in lost(stored[key], opened.get(key, ...), f"{at}.{key}")]
    if isinstance(stored, list) and isinstance(opened, list) and len(stored) == len(opened):
        return [each for pair in zip(stored, opened, strict=True) for each in lost(*pair, at)]
    return [] if stored == opened else [at]


def lost_by(model, stored):
    return lost(stored, model.model_validate_json(json.dumps(stored)).model_dump(mode="json"), model.__name__)


def test_every_kind_of_row_has_a_sample(bare_world):
    parts = keyed_parts(bare_world.services.store)
    assert [name for name, part in parts.items() if not rows_of(part)] == [], HOW
    for model in Row.__subclasses__():
        attributes = set(model.get_attributes())
        if model.__module__.startswith("bellpull."):
            assert any(
                set(Row.get_attributes()) < row.keys() | {"expires_at"} <= attributes for row in ROWS
            ), HOW


def test_every_kind_of_message_has_a_sample():
    queues = {
        name
        for name, item in aws.TEMPLATE["Resources"].items()
        if "RedrivePolicy" in item.get("Properties", {})
    }
    assert queues - {kind[0] for kind in MESSAGES} == set(), HOW
    assert FUNCTIONS["FlowTriggersFunction"]._HANDLERS.keys() - {kind[2] for kind in MESSAGES} == set(), HOW


def test_every_document_opens_whole(bare_world):
    parts = [part for part in keyed_parts(bare_world.services.store).values() if isinstance(part, Documents)]
    models = {id(row): part._kind for part in parts for row in rows_of(part)}
    found = set()
    for row in (row for row in ROWS if "json" in row and row.keys() <= DocumentRow.get_attributes().keys()):
        pk, sk = row["pk"]["S"], row["sk"]["S"]
        if sk == "index" and json.loads(row["json"]["S"]) == UNFINISHED:
            continue  # A mark with no model, which is compared whole.
        if pk == "CONFIG":
            model = {"settings": Settings, "index": ConfigIndex, "schedule": Schedule}.get(
                sk.partition(":")[0], Scope
            )
        else:
            model = FlowTrigger if pk.startswith("TRIGGERS#") else models[id(row)]
        found.update(lost_by(model, json.loads(row["json"]["S"])))
    assert found - RETIRED == set()


def test_every_run_opens_whole_with_its_request_and_context(helpdesk_example, chatroom_example):
    found = set()
    for row in (row for row in ROWS if row["sk"]["S"] == "run"):
        stored = {name: json.loads(text["S"]) for name, text in row["fields"]["M"].items()}
        run = RunRow.from_raw_data(row).as_run()
        # A dry run's launch is stored without its identity, and has it again once it is read.
        opened = run.model_dump(mode="json") | {"launch": json.loads(field_text(run.launch))}
        found.update(lost(stored, opened, "Run"))
        found.update(lost_by(ADAPTERS[run.adapter_key].request_type, run.request))
        if run.callback_context:
            found.update(lost_by(ADAPTERS[run.adapter_key].context_type, run.callback_context))
    assert found - RETIRED == set()


@pytest.mark.usefixtures("slack", "teams", "whatsapp")
def test_every_message_is_understood(world, metrics):
    world.apply(CONFIG + TEAMS_CONFIG + WHATSAPP_CONFIG)
    for kind, entry in MESSAGES.items():
        if "DeadLetter" in entry["queue"]:
            continue
        body = entry["body"] if isinstance(entry["body"], str) else json.dumps(entry["body"])
        world.queues.send_message(aws.queue_url(entry["queue"]), body)
        world.consume(message := world.queues.messages[-1])
        assert message not in world.queues.messages, kind
        assert {"malformed", "unknown_kind"}.isdisjoint(each["cause"] for each in metrics("EventsDropped")), (
            kind
        )
