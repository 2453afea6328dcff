"""`--agent` and `--instructions`: the agent is given what it would be given after `bellpull apply`."""

import pytest
from pydantic import ValidationError

from bellpull.surfaces.direct import Task
from tests.world.dry_runs import started
from tests.world.world import CONFIG

TUNED = """
version: 1
agents: {test: {command: "true"}, other: {command: "echo other"}}
agent: test
flows:
  notes: {instructions: OWN}
groups:
  acme:
    hooks: group
    flows:
      developer/v1: {service_account: bellpull-developer, agent: test, extra_instructions: GROUP}
      notes: {service_account: bellpull-reviewer, extra_instructions: Be brief.}
projects:
  acme/web/shop:
    flows:
      developer/v1: {extra_instructions: PROJECT}
"""
RUN = "run", "acme/web/shop", "Tidy up.", "--user", "developer"


def given(job):
    return {key: job.brief[key] for key in ("instructions", "goal", "agent", "environment", "context")}


@pytest.mark.parametrize(
    ("tried", "rolled_out"),
    [
        ({}, TUNED),
        ({"agent": "other"}, TUNED.replace("agent: test,", "agent: other,")),
        ({"agent": "codex"}, TUNED.replace("agent: test,", "agent: codex,")),
        ({"instructions": "NEW"}, TUNED.replace("GROUP", "''").replace("PROJECT", "NEW")),
        ({"instructions": "NEW", "workflow_definition": "notes"}, TUNED.replace("OWN", "NEW")),
    ],
    ids=["nothing", "agent", "preset", "built-in flow", "own flow"],
)
def test_the_agent_is_given_the_same_as_after_the_change(world, tried, rolled_out):
    flow = {"workflow_definition": tried.get("workflow_definition", "developer/v1")}
    world.apply(TUNED)
    dry, unchanged = started(world, **tried), started(world, is_dry=False, **flow)
    world.apply(rolled_out)
    assert given(dry) == given(started(world, is_dry=False, **flow))
    assert (given(dry) == given(unchanged)) is (not tried)


@pytest.mark.parametrize(
    ("options", "content", "message"),
    [
        (["--agent", "test"], b"", "need --dry-run"),
        (["--instructions", "new.md"], b"Be brief.", "need --dry-run"),
        (["--dry-run", "--agent", "tset"], b"", "There is no agent tset. The stack knows test, "),
        (["--dry-run", "--agent", ""], b"", "There is no agent"),
        (["--dry-run", "--instructions", "none.md"], b"", "Cannot read none.md"),
        (["--dry-run", "--instructions", "new.md"], b" \n", "new.md is empty"),
        (["--dry-run", "--instructions", "new.md"], b"\xff\xfe", "not UTF-8"),
        (["--dry-run", "--instructions", "new.md"], b"x" * 10_001, "would not fit `extra_instructions`"),
    ],
    ids=range(8),
)
def test_bad_options_start_nothing(world, command, tmp_path, options, content, message):
    (tmp_path / "new.md").write_bytes(content)
    assert message in command(*RUN, *options).message
    assert list(world.stack.store.runs.since(0)) == []


def test_the_longest_instructions_are_taken(world):
    world.apply(CONFIG)
    assert "x" * 10_000 in started(world, instructions="x" * 10_000).brief["instructions"]


def test_a_stack_of_an_earlier_release_is_not_asked(world, command, monkeypatch):
    monkeypatch.delitem(world.stack.outputs, "HasDryRuns")
    assert "has no dry runs, so nothing was started" in command(*RUN, "--dry-run").message
    assert list(world.stack.store.runs.since(0)) == []


@pytest.mark.parametrize("key", ["agent", "instructions", "dry_run"])
def test_the_webhooks_task_has_no_such_key(key):
    with pytest.raises(ValidationError, match="Extra inputs"):
        Task.model_validate({"goal": "Tidy up.", "project": "acme/web/shop", key: "other"})
