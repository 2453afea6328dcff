"""What holds for every row of the table of triggers."""

from typing import get_args

import pytest

from bellpull.trigger_table import AUTOMATIC, TRIGGERS, DeclaredEvent, EventType, matches
from tests.world.gitlab.actions import ISSUE, fail_pipeline, set_people
from tests.world.gitlab.automatic import MERGE_REQUEST, edit, events, open_request, push, wait
from tests.world.manual import PAGES
from tests.world.world import CONFIG, SHOP

# For each trigger, something that a person does to fire it.
ACTS = {
    "mention": lambda world: edit(world, ISSUE, description="@bellpull-developer look"),
    "assign": lambda world: set_people(world, ISSUE, assignee=["bellpull-developer"]),
    "assign_reviewer": lambda world: set_people(world, MERGE_REQUEST, reviewer=["bellpull-developer"]),
    "merge_request_ready": open_request,
    "merge_request_push": push,
    "label": lambda world: edit(world, ISSUE, labels="agent"),
    "issue_opened": lambda world: world.api("developer").http_post(
        f"{SHOP}/issues", post_data={"title": "New"}
    ),
    "pipeline_hooks": fail_pipeline,
}


def own_flow_with(name):
    declared = [name] if name in get_args(DeclaredEvent) else []
    own = f"own: {{service_account: bellpull-developer, triggers: {{{name}: true}}, labels: [agent]}}"
    head = CONFIG[: CONFIG.index("developer/v1")]
    return f"{head}{own}\nflows: {{own: {{instructions: Look., triggers: {declared}}}}}"


def test_the_types_name_the_rows():
    assert get_args(EventType) == tuple(TRIGGERS)
    declared = [name for name, row in TRIGGERS.items() if row.starts != "after_pipeline"]
    assert list(get_args(DeclaredEvent)) == declared


@pytest.mark.parametrize("name", TRIGGERS)
def test_the_manual_names_every_trigger(name):
    assert f"`{name}`" in PAGES["docs/flows.md"]


@pytest.mark.parametrize(("actions", "expected"), [(("open", "update"), []), (("reopen",), ["label"])])
def test_a_row_says_which_actions_count(monkeypatch, actions, expected):
    row = TRIGGERS["label"]
    changed = row._replace(starts=row.starts._replace(actions=actions), test=lambda _: True)
    monkeypatch.setattr("bellpull.trigger_table._ROWS", [changed])
    reopened = {"object_kind": "issue", "object_attributes": {"action": "reopen", "state": "opened"}}
    assert list(matches(reopened)) == expected


def test_no_row_shares_a_rank_or_a_queued_key():
    rows = AUTOMATIC.values()
    assert len({row.rank for row in rows}) == len({row.queued_as for row in rows}) == len(rows)


def test_a_sentence_is_empty_only_where_it_is_not_used():
    assert [name for name, row in TRIGGERS.items() if not row.goal] == ["mention"]
    assert [name for name, row in TRIGGERS.items() if not row.acknowledgement] == [
        "merge_request_push",
        "issue_opened",
    ]


@pytest.mark.parametrize("odd", [None, 7, "text", [None], {"labels": 7, "draft": []}])
def test_no_test_fails_on_a_payload_of_another_shape(odd):
    active = {"action": "update", "state": "opened"}
    for kind in {kind for row in TRIGGERS.values() for kind in row.kinds}:
        assert matches({"object_kind": kind, "object_attributes": odd, "changes": odd}) == {}
        assert matches({"object_kind": kind, "object_attributes": active, "changes": odd}) == {}
    assert matches({"object_kind": odd}) == {}


@pytest.mark.parametrize("name", TRIGGERS)
def test_a_row_takes_its_event_from_the_edge_to_a_run_with_its_own_sentences(world, name):
    row = TRIGGERS[name]
    world.apply(own_flow_with(name))
    ACTS[name](world)
    wait(world)
    assert events(world) == [name]
    (job,) = world.new_jobs()
    request = world.workflow(job.run_id).request
    told = [body for _, body in world.delivered if b"Run `" in body]
    assert bool(told) == bool(row.acknowledgement)
    assert all(row.acknowledgement.format(label="`agent`")[2:].encode() in body for body in told[:1])
    kind = request["resource"]["kind"].replace("_", " ")
    goal = row.goal.format(user="developer", kind=kind, label="agent") or "@bellpull-developer look"
    assert goal in job.run().brief["goal"]
